"""Moves that leap back from far out, as a reset or a catastrophe does.

A guide with a slope shuts such a move off, and the process without it is a phase of its own. No fit
finds that phase: the slightest slope changes the leap's rate by as much as one step may change any.
So the slope is solved for, as that which makes E level far out if the leaps never happen.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.errors import InputError
from mpiclone.guide import fits
from mpiclone.models.coordinates import MOST_COUNTS
from mpiclone.models.guidance import Family
from mpiclone.models.protocol import Model
from mpiclone.models.space import Space
from mpiclone.models.states import Floats, States

FAR = 64  # from the initial state, summed over the counts
LEAP = 0.25  # the share of that way which a leap covers, at the least
_STEPS, _LONGEST_STEP = 40, 0.5  # of Newton's method
_REGRESSED_STATES, _OCTAVES = 1024, 14


class Leaps(NamedTuple):
    space: Space
    far: States  # the farthest state that the model offers

    @classmethod
    def of(cls, model: Model, space: Space) -> "Leaps | None":
        start = space.initial
        if start.dtype != np.int64 or start.size > MOST_COUNTS:
            return None
        with suppress(InputError):
            extremes = model.extreme_states(start[None]).states
            leaps = cls(space, extremes[np.abs(extremes - start).sum(axis=1).argmax()])
            if leaps.distance >= FAR and leaps._are_leaps(leaps._steps(leaps.far[None])).any():
                return leaps
        return None

    @property
    def distance(self) -> int:
        return int(np.abs(self.far - self.space.initial).sum())

    def theta(self, family: Family, s: float) -> Floats | None:
        """Of the guide that shuts them off. None if its slope would favour them instead."""
        slopes, steps = self._slopes(s), self._steps(self.far[None])
        if not (steps[self._are_leaps(steps)] @ slopes < 0).all():
            return None
        sizes = 2 ** np.random.default_rng(0).uniform(0, _OCTAVES, (_REGRESSED_STATES, slopes.size))
        states = (sizes.astype(np.int64) - 1) * np.where(self.far < 0, -1, 1)
        return fits.regression(family, states, states @ slopes)

    def _slopes(self, s: float) -> Floats:
        """Those of ln h under which E is the same in the far state and in those around it."""
        steps = self._steps(self.far[None])
        states = np.vstack([self.far, self.far + steps[~self._are_leaps(steps)]])
        moves, steps = self.space.expand(states), self._steps(states)
        staying = -np.bincount(moves.source, moves.rate, len(states)) - s * moves.b
        kept, slopes = ~self._are_leaps(steps), np.zeros(self.far.size)
        tilted, steps = (moves.rate * np.exp(-s * moves.a))[kept], steps[kept]
        is_source = moves.source[kept] == np.arange(len(states))[:, None]
        for _ in range(_STEPS):
            rates = is_source * tilted * np.exp(steps @ slopes)
            growth, gradient = rates.sum(axis=1) + staying, rates @ steps
            step = np.linalg.lstsq(gradient - gradient[0], growth[0] - growth, rcond=1e-7)[0]
            slopes += step / max(1.0, np.abs(step).max() / _LONGEST_STEP)
        return slopes

    def _steps(self, states: States) -> States:
        return self.space.steps(states, self.space.expand(states))

    def _are_leaps(self, steps: States) -> NDArray[np.bool_]:
        return np.abs(steps).sum(axis=1) >= LEAP * self.distance
