"""Markov jump processes with an observable: their definitions and their compiled forms."""
