"""Rounds of a trial and a fit, until a guide stops getting better or its seconds are spent."""

import math
from typing import NamedTuple

from mpiclone.guide.choice import best_round, is_spoilt
from mpiclone.guide.record import Guide, pooled
from mpiclone.guide.sampling import Population, Sample
from mpiclone.guide.training import Training
from mpiclone.models.space import Space
from mpiclone.models.states import Floats, States
from mpiclone.phases.seeds import Line

LOOKS = 96  # in a round
FIRST_SECONDS = 0.15
MEMORIES = 16  # that a trial must last, to show its noise
SWEEPS = 100  # that a trial may need for it
_LAST_ROUNDS = 2.5  # that are left for a round which was stretched
_NO_GAIN = 0.7  # a round that leaves more than this share of the noise has not helped


class Effort(NamedTuple):
    seconds: float  # nominal
    first: float = FIRST_SECONDS  # of the first round
    is_thrifty: bool = True  # it may end early, with a good guide
    is_patient: bool = True  # a large model may overrun it


def polish(training: Training, guide: Guide, effort: Effort, space: Space) -> tuple[Guide, Sample]:
    """A round lasts longer than the last while anything drifts. A large model may then overrun the
    effort, since a guide whose trial is too short to settle loses to any cheaper one.

    Once the steps only follow the noise of their samples, the k-th is taken to 1/k, which averages
    them. A step that lost growth is taken back.
    """
    end, seconds = training.seconds + effort.seconds, min(effort.first, effort.seconds / 3)
    stretch = training.stretch(effort.seconds / 4, SWEEPS) if effort.is_patient else 1.0
    factor, longest = max(2, math.sqrt(stretch)), stretch * effort.seconds / 4
    rounds: list[tuple[Guide, Sample]] = []
    stalls, is_retrial = 0, False
    while True:
        sample = training.sample(LOOKS, seconds)
        latest = training.judged(sample, guide.family)
        last, last_sample = rounds[-1] if rounds else (None, sample)
        is_over = training.seconds + seconds > end
        # If the growth falls under the old guide too, it was a transient's.
        if last and not is_retrial and is_spoilt(latest, last):
            training.return_to(last.theta, last_sample.states[-1])
            stalls, is_retrial, latest, sample = 2 * stalls + 2, True, last, last_sample
            if is_over:
                break
            continue
        is_short = latest.unsettled or MEMORIES * latest.memory > sample.duration.sum()
        longer = max(min(factor * seconds, longest), seconds) if is_short else seconds
        if is_short and stretch > 1:
            end = max(end, training.seconds + _LAST_ROUNDS * longer) if longer > seconds else end
            is_over = training.seconds + longer > end
        is_stuck = last is not None and not is_retrial and latest.cost >= _NO_GAIN * last.cost
        is_done = training.s == 0 or (is_stuck and latest.is_good and effort.is_thrifty)
        stalls, is_retrial = stalls + (is_stuck and not is_short), False
        rounds.append((latest, sample))
        if (is_done and not is_short) or is_over:
            break
        if training.s != 0:
            if len(rounds) & (len(rounds) - 1) == 0:  # in rounds 1, 2, 4 and so on
                training.twins(sample)
            training.fit(sample, guide.slow_modes, share=2 / (2 + stalls))
        if latest.unsettled and last:
            _follow_drift(space, training.population, sample.states)
        seconds = longer
    kept = latest if is_short else best_round([each for each, _ in rounds])
    if kept is latest and not (is_short or effort.is_thrifty):  # the late fits changed it little
        kept = pooled(
            kept, [each for each, _ in rounds[len(rounds) // 2 :] if not each.unsettled] or [kept]
        )
    return kept._replace(slow_modes=guide.slow_modes), sample


def tried(training: Training, guide: Guide, theta: Floats) -> tuple[Guide, Sample]:
    """The guide with another θ, and the trial that it was judged by."""
    training.return_to(theta, guide.starts)
    training.sample(LOOKS // 4, FIRST_SECONDS / 4)  # to forget the old guide
    sample = training.sample(LOOKS, FIRST_SECONDS)
    kept = ("role", "slow_modes", "has_twins", "tunnelling")
    new = training.judged(sample, guide.family)
    return new._replace(**{name: getattr(guide, name) for name in kept}), sample


def _follow_drift(space: Space, population: Population, states: States) -> None:
    """A count that drifts where no rate changes will go on to where one does."""
    change = states[-1].astype(float) - states[0]
    drift = change.mean(axis=0) * (abs(change.mean(axis=0)) > change.std(axis=0))
    line = Line.along(space, population.states[0], drift) if drift.any() else None
    if line and (end := line.end(while_level=True)) is not None:
        population.restart(end[None])
