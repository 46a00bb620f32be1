"""A reaction network with unbounded counts. The observable is the number of proteins made.

state is (mRNA, protein), and a move is a row of the table of reactions.
"""

import numpy as np

PARAMETERS = {"rates": [1.0, 1.0, 0.5, 0.2]}

# Transcription, decay of mRNA, translation, decay of protein.
REACTANTS = np.array([[0, 0], [1, 0], [1, 0], [0, 1]])
PRODUCTS = np.array([[1, 0], [0, 0], [1, 1], [0, 0]])
TRANSLATION = 2


def initial(p):
    return [0, 0]


def moves(p):
    return len(REACTANTS)


def rate(state, move, p):
    """Mass action: the rate constant times the ordered ways to pick the reactants."""
    ways = 1.0
    for species in range(len(state)):
        for taken in range(REACTANTS[move, species]):
            ways *= max(state[species] - taken, 0)
    return p.rates[move] * ways


def jump(state, move, p):
    for species in range(len(state)):
        state[species] += PRODUCTS[move, species] - REACTANTS[move, species]


def a(state, move, p):
    return 1.0 if move == TRANSLATION else 0.0
