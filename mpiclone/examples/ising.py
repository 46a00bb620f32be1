"""The Ising model on an L x L torus, with Glauber dynamics. The observable integrates the energy.

state[row * L + column] is a spin, +1 or -1, and move i flips spin i.
"""

import math

PARAMETERS = {"L": 3, "beta": 0.2}


def initial(p):
    return [1] * p.L**2


def moves(p):
    return p.L**2


def field(state, site, L):
    row, column = site // L, site % L
    vertical = state[(row + 1) % L * L + column] + state[(row - 1) % L * L + column]
    return vertical + state[row * L + (column + 1) % L] + state[row * L + (column - 1) % L]


def rate(state, move, p):
    energy_change = 2 * state[move] * field(state, move, p.L)
    return 1 / (1 + math.exp(p.beta * energy_change))


def jump(state, move, p):
    state[move] = -state[move]


def b(state, p):
    """The energy per spin."""
    energy = 0.0
    for site in range(len(state)):
        energy -= state[site] * field(state, site, p.L) / 2
    return energy / len(state)
