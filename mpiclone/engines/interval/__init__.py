"""Clones advance side by side for a time τ, collect weights, and are then resampled."""
