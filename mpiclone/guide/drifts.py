"""Counts that may drift for ever, as the place of a walker or the length of a queue.

Such a count has two phases: it is held where the rates still change, or it drifts away. No fit goes
from one to the other. Far out, any slope of ln h leaves E constant, and a hold can make E constant
everywhere although the count does better without it. With several counts the phases are too many
for the search. So each count is tried the other way, and the faster growth wins.

Along a drift h must be flat, or the growth is off by the rate at which ln h changes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from mpiclone.guide import fits
from mpiclone.guide.choice import is_faster
from mpiclone.guide.polishing import tried
from mpiclone.guide.record import Guide
from mpiclone.guide.sampling import CLONES
from mpiclone.guide.training import Round, Training
from mpiclone.models.guidance import log_h
from mpiclone.models.space import Space
from mpiclone.models.states import Floats
from mpiclone.phases.seeds import Line

Loose = Mapping[int, int]  # the place of each drifting count in the state, and its way

_FAR = np.geomspace(1, 2**16, 320).astype(np.int64) - 1  # values of a count, finer than any bins
_PULL = 1.0  # the slope of ln h that first holds a count
_FITS = [Round(32, 0.02)] * 4


def flattened(training: Training, guide: Guide, loose: Loose) -> Guide:
    return tried(training, guide, _flat(training, guide, loose))[0] if loose else guide


def each_way(
    training: Training, guide: Guide, loose: Loose, free: Sequence[tuple[int, int]], space: Space
) -> Guide:
    """The fastest guide that is found by holding or releasing one count at a time."""
    for place, way in free:
        others = {other: its for other, its in loose.items() if other != place}
        if place not in loose:
            start, theta = guide, _released(training, guide, {**others, place: way})
        elif loose[place] == way and _can_return(space, guide, place, way):
            ways = [its for other, its in free if other == place]
            start, theta = _held(training, guide, others, place, ways, space.initial[place])
        else:
            continue
        if theta is not None:
            new, sample = tried(training, start, theta)
            drifting = training.drifting(sample)
            if is_faster(new, guide) and (place in drifting) != (place in loose):
                guide, loose = new, drifting
    return guide


def _released(training: Training, guide: Guide, loose: Loose) -> Floats | None:
    """None if E is no higher far out."""
    theta, far = _flat(training, guide, loose), guide.starts[-CLONES:].copy()
    far[:, list(loose)] = _FAR[-1] * np.array([*loose.values()])
    growth = training.family.guided(theta).respond(training.s, far).growth
    return theta if growth.mean() > guide.growth else None


def _can_return(space: Space, guide: Guide, place: int, way: int) -> bool:
    """By a move that changes nothing else, so that the state which it comes to is reachable."""
    back = -way * (np.arange(space.initial.size) == place)
    line = Line.along(space, guide.starts[-1], back)
    return line is not None and np.array_equal(line.step, back)


def _held(
    training: Training, guide: Guide, loose: Loose, place: int, ways: Sequence[int], home: int
) -> tuple[Guide, Floats]:
    """The guide with this count back where it began, and a θ that is fitted to hold it there."""
    states = np.resize(guide.starts, (_FAR.size * len(ways), guide.starts.shape[1]))
    target, steps = log_h(training.family, guide.theta, states), np.outer(ways, _FAR).ravel()
    states[:, place] = home + steps
    theta = fits.regression(training.family, states, target - _PULL * np.abs(steps))
    states[:, place] = home
    training.return_to(theta, states)
    training.follow(_FITS, states)
    seen = training.sample(_FITS[0].looks, _FITS[0].seconds).states
    held = guide._replace(theta=training.theta, starts=np.concatenate(seen))
    return held, _flat(training, held, loose)


def _flat(training: Training, guide: Guide, loose: Loose) -> Floats:
    """The θ whose h is the guide's in all other counts, and ignores these however far they go."""
    if not loose:
        return guide.theta
    rows = _FAR.size * (1 + len(loose))
    fixed = guide.starts[np.arange(rows) % len(guide.starts)]
    moved, random = fixed.copy(), np.random.default_rng(0)
    for place, way in loose.items():
        fixed[:, place] = fixed[0, place]
        moved[:, place] = way * random.permutation(np.resize(_FAR, rows))
    target = log_h(training.family, guide.theta, fixed)
    return fits.regression(training.family, moved, target)
