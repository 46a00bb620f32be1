"""Learning a guide for each s, and finding the phases that compete."""
