"""States that matter, and that a guide keeps its clones away from.

A guide is fitted where its clones go, and extrapolates elsewhere. Where that makes h too small, it
has built a wall. Its runs are then quiet, and low by many of their errors, and every comparison of
noise prefers it. Neither its own runs nor a like guide's can show that.

So half the guide lets some clones out, and they are put back under the whole of it. If the true h
is u times the guide's where they start, they gain the weight u. A gain shows a wall.
"""

from contextlib import suppress

import numpy as np

from mpiclone.guide.choice import SIGMAS
from mpiclone.guide.polishing import tried
from mpiclone.guide.record import WEAKENING, Guide
from mpiclone.guide.sampling import BREAKDOWNS, CLONES, Sample
from mpiclone.guide.training import Training
from mpiclone.models.guidance import log_h
from mpiclone.models.states import Floats, States

DEPTHS = (3, 6, 9, 12, 15)  # of ln h below its usual value. They part the states into bands.
LEAST_GAIN = 0.2  # in the log weight, beyond its noise
FITS, WEAKENINGS = 4, 3  # at the most
_OUT, _BACK = (64, 6), (16, 2)  # the looks of each run, and the memories that it lasts
_LOOK_SECONDS = 2e-3  # nominal, at the most


def opened(training: Training, guide: Guide) -> Guide:
    """The guide itself if it has no wall. Else it is fitted on both sides of the wall, and then
    weakened, since a family that has built one may have another farther out."""
    behind = _behind_walls(training, guide)
    if not behind:
        return guide
    guide, sample = tried(training, guide, guide.theta)
    for _ in range(FITS):
        training.fit(sample._replace(states=np.concatenate([sample.states, *behind])), True)
        guide, sample = tried(training, guide, training.theta)
        if not (more := _behind_walls(training, guide)):
            break
        behind += more
        training.return_to(guide.theta, guide.starts)
    for _ in range(WEAKENINGS):
        guide, _ = tried(training, guide, WEAKENING * guide.theta)
        if not _behind_walls(training, guide):
            break
    return guide


def _behind_walls(training: Training, guide: Guide) -> list[States]:
    """Looks at populations that started where h is small, and gained weight."""
    found: list[States] = []
    with suppress(*BREAKDOWNS):
        states = _run(training, guide, guide.theta / 2, guide.starts, *_OUT).states
        states = states.reshape(-1, states.shape[-1])
        usual = np.median(log_h(training.family, guide.theta, guide.starts[-CLONES:]))
        bands = np.digitize(usual - log_h(training.family, guide.theta, states), DEPTHS)
        for band in np.intersect1d(bands, range(1, len(DEPTHS))):
            outside = states[bands == band]
            back = _run(training, guide, guide.theta, outside, *_BACK)
            if _gain(back, guide) > LEAST_GAIN:
                first = outside[np.arange(2 * CLONES) * len(outside) // (2 * CLONES)]
                found += [first.reshape(2, CLONES, -1), back.states[: len(back.states) // 2]]
    return found


def _gain(sample: Sample, guide: Guide) -> float:
    """The most that the log growth surely got ahead of the guide's own."""
    time = sample.duration.cumsum()
    noise = np.hypot(np.sqrt(guide.noise * time / CLONES), guide.growth_error * time)
    return float(np.max(sample.log_growth.cumsum() - guide.growth * time - SIGMAS * noise))


def _run(
    training: Training, guide: Guide, theta: Floats, starts: States, looks: int, memories: float
) -> Sample:
    training.return_to(theta, starts)
    training.population.interval = guide.interval
    seconds = memories * CLONES * guide.memory * guide.jump_cost
    return training.sample(looks, min(seconds, looks * _LOOK_SECONDS), least_looks=looks)
