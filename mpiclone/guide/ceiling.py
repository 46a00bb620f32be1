"""The most that a phase may grow, if it was seen only under a poor guide.

A phase has ψ = −s × its mean − I, where I ≥ 0 is the price of holding the clones in it. A poor
guide pays too much, and so loses growth. How much more the phase could have is limited twice:

    3 standard deviations of E      to gain more, the clones would have to be in states so unusual
                                    that they are another phase
    9/10 of the price that it pays  a guide that is worse than that holds no phase. It only
                                    struggles against a drift, as a fit that has failed.
"""

import numpy as np

from mpiclone.phases.summary import SAME_PHASE, SIGMAS

MOST_OVERPAID = 10.0  # times the true price
MEAN_ALLOWANCE = 0.5  # the share by which a small population's mean may be off


def ceiling(s: float, growth: float, mean: float, mean_error: float, unevenness: float) -> float:
    """`unevenness` is the standard deviation of E. What is not known sets no limit."""
    at_no_price = -s * mean + abs(s) * (MEAN_ALLOWANCE * abs(mean) + SIGMAS * mean_error)
    price = at_no_price - growth
    by_price = at_no_price - np.maximum(price, 0.0) / MOST_OVERPAID
    by_states = growth + (SAME_PHASE * unevenness or np.inf)  # a row of format 2 has 0
    return float(np.fmin(np.fmin(by_price, by_states), np.inf))
