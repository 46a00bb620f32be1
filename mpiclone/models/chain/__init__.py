"""Finite chains, from named transitions or from a rate matrix."""
