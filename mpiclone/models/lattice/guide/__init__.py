"""Guides for a lattice in any dimension.

ln h is a sum over windows, each of which looks up its pattern in a table (`windows`), and may also
have a term for every pair of sites (`pairs`). `slots` turns the rules and the windows into tables
of guided rates, `family` puts the parts together, and `clones_kernel` runs them.
"""
