"""Guides for a Python model.

ln h is a sum over the integers of the state, each through a function that is straight between
knots (`bins`), plus the model's own `features(state, p)` if it has them.
"""
