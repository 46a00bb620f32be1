"""The reasons not to trust an estimate, each with what to change. docs/analysis.md lists them.

Every check reads the simulation alone. Their limits are tried in benchmarks/calibration.py.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpiclone.engines.runs import Pilot
from mpiclone.post.estimate import Size
from mpiclone.post.extrapolation import Limit, smaller_size
from mpiclone.post.survey import Survey
from mpiclone.post.transient import FEWEST_SAMPLES, Transient
from mpiclone.study import Study

FEWEST_REALIZATIONS = 10
FEWEST_SIZES = 3
NARROWEST_SIZES = 2  # the largest over the smallest
FEWEST_JUMPS = 100  # in all the runs of the largest size
FEWEST_WAITS = 5  # in the slowest state, in one run
SIGMAS = 4.0  # for a departure to count as seen
FLOOR_CLEARANCE = 5.0  # (ψ + min r_s) T
TAKEOVER_SHARE = 0.1  # of the collapse of ancestry
LOWEST_ESS = 0.25
LOWEST_EXPONENT = 0.7
LOWEST_EARLY_EXPONENT = 0.5
HEAVIEST_TAIL = 1.5  # the bias may fall as slowly as 1/N_c^(tail index − 1)
MOST_SKEWNESS, MOST_KURTOSIS = 1.5, 5.0

USE_INTERVAL = "use `method: interval`"


class Evidence(NamedTuple):
    study: Study
    pilot: Pilot
    surveys: Sequence[Survey]  # those that went into the estimate
    sizes: Sequence[Size]  # the same
    transient: Transient
    limit: Limit
    error: float
    start: int  # the stored time at which the window starts, counted from 1

    @property
    def more_clones(self) -> str:
        advice = f"add sizes up to about {_about(4 * self.surveys[-1].clones)} to `clones`"
        return f"{USE_INTERVAL}, or {advice}" if self.study.method == "event" else advice


def reasons(evidence: Evidence) -> tuple[str, ...]:
    """Past the floor nothing else is worth mending, and a few runs cannot test the sizes."""
    too_little = tuple(_too_little(evidence))
    if floor := tuple(_floor(evidence)):
        return floor + too_little
    found = (*_transient(evidence), *_missed_states(evidence), *too_little)
    if evidence.sizes[-1].realizations < FEWEST_REALIZATIONS:
        return found
    return (*found, *_takeover(evidence), *_size_regime(evidence), *_gaussian(evidence))


def _too_little(e: Evidence) -> Iterator[str]:
    fewest, study = min(survey.realizations for survey in e.surveys), e.study
    low, high = e.surveys[0].clones, e.surveys[-1].clones
    if fewest < FEWEST_REALIZATIONS:
        advice = "raise `realizations` to 100 or more"
        advice = "finish the campaign" if study.realizations >= FEWEST_REALIZATIONS else advice
        yield f"Too few realizations to know the error ({fewest} at some size): {advice}."
    if len(e.surveys) < FEWEST_SIZES or high < NARROWEST_SIZES * low:
        advice = f"set `clones` to at least [{high}, {2 * high}, {4 * high}]"
        enough = len(study.clones) >= FEWEST_SIZES and len(study.clones) > len(e.surveys)
        yield (
            f"Too few sizes to extrapolate in 1/N_c and test it, which takes {FEWEST_SIZES} that "
            f"span a factor of {NARROWEST_SIZES}: {'finish the campaign' if enough else advice}."
        )
    if study.samples < FEWEST_SAMPLES:
        yield "Too few stored times to see the transient end: raise `samples` to 20 or more."


def _clearance(e: Evidence) -> tuple[float, float]:
    """The smallest escape rate met, and the rate at which the event engine forgets that state."""
    slowest = min(survey.lowest.min_rate for survey in e.surveys)
    return slowest, e.limit.psi.value + slowest if e.study.method == "event" else math.inf


def _floor(e: Evidence) -> Iterator[str]:
    slowest, clearance = _clearance(e)
    unclear = clearance * e.study.time < FLOOR_CLEARANCE or clearance < SIGMAS * e.error
    # Well above the floor, that only means that T is short or the error large.
    if unclear and clearance <= slowest / 2:
        yield (
            f"The estimate is at or near the event engine's floor, −min r_s = {0 - slowest:.4g}. "
            f"That engine cannot go below it, however large N_c and T are: {USE_INTERVAL}."
        )


def _transient(e: Evidence) -> Iterator[str]:
    duration, (slowest, clearance) = e.study.time, _clearance(e)
    needed = e.transient.time_needed or 0.0
    if clearance * duration < FLOOR_CLEARANCE:
        needed = max(needed, 4 * FLOOR_CLEARANCE / clearance)
    if FEWEST_WAITS * (wait := _longest_wait(e)) > duration:
        needed = max(needed, 6 * FEWEST_WAITS * wait)
    if needed:
        # Toward its floor the event engine has stalls of its own, which more time does not mend.
        other = f"{USE_INTERVAL}, or " if clearance <= slowest / 2 else ""
        yield f"The transient has not ended: {other}raise `time` to about {_about(needed)}."
    elif not e.sizes[-1].mean_curve.any():
        yield (
            "The observable has not changed in any run, so the transient may not have ended: "
            f"check `observable`, or raise `time` to about {_about(10 * duration)}."
        )
    if start := e.transient.start_needed:
        yield f"The window starts inside the transient: leave it unset, or start at t = {start:g}."


def _longest_wait(e: Evidence) -> float:
    """The time that a clone, or its weight, lasts in the slowest state that is known.

    A run of a few such times can look steady, since the transient has hardly begun.
    """
    largest, psi = e.surveys[-1], e.limit.psi.value
    slowest = min(_clearance(e)[0], max(psi - e.pilot.lower_bound, 0))
    if largest.jumps < 1 and largest.jumps * largest.clones * largest.realizations < FEWEST_JUMPS:
        return max(e.study.time, 1 / (largest.typical.min_rate or math.inf))
    if largest.typical.min_rate == 0:  # once absorbed, there is nothing more to wait for
        absorbed = psi - e.pilot.lower_bound <= SIGMAS * e.error
        return 0.0 if absorbed else e.study.time / largest.jumps
    return 1 / (slowest + abs(psi) or 1 / e.study.time)


def _missed_states(e: Evidence) -> Iterator[str]:
    bound = e.pilot.lower_bound
    if e.limit.psi.value + SIGMAS * e.error < bound - 1e-9 * abs(bound):
        yield (
            f"ψ is at least {bound + 0:.4g}, the growth rate of staying near one quiet state. "
            "The population has missed that phase, as it does near a dynamical phase transition: "
            "start in it with `initial` and raise `clones` far, or make the system smaller."
        )


def _takeover(e: Evidence) -> Iterator[str]:
    met, at = e.surveys[-1].typical, f"even at N_c = {e.surveys[-1].clones}"
    # One early takeover is no fault: it is how a population moves into a better phase.
    if met.takeovers > max(2.0, TAKEOVER_SHARE * met.coalescence_rate * e.study.time):
        advice = f"lower `interval`, or {e.more_clones}" if e.study.interval else e.more_clones
        often = f"{met.takeovers:.0f} times a run"
        yield f"One clone takes over the population, {often} {at}: {advice}."
    elif met.mean_ess < LOWEST_ESS:
        yield (
            f"A few clones take over the weight: the effective sample size is {met.mean_ess:.1%} "
            f"of the population {at}. Set `interval` to about {_about(e.pilot.interval / 10)}."
        )


def _size_regime(e: Evidence) -> Iterator[str]:
    if len(e.surveys) < 2:
        return
    if sign := next(_signs_against_scaling(e), None):
        yield f"There is no 1/N_c regime at these sizes, since {sign}: {e.more_clones}."


def _signs_against_scaling(e: Evidence) -> Iterator[str]:
    limit, high = e.limit, e.surveys[-1]
    low, span = smaller_size(e.surveys)
    tail = high.lowest.tail_index
    if tail < HEAVIEST_TAIL:
        yield f"the number of copies y has so heavy a tail, y^−{tail:.2g}"
    bias = max(abs(limit.bias), limit.expected_bias.value)
    if limit.mismatch.exceeds(SIGMAS) and abs(limit.mismatch.value) > bias / 2:
        yield (
            f"the fit finds a bias of {limit.bias:.2g} at N_c = {high.clones}, where the variance "
            f"implies {limit.expected_bias.value:.2g}"
        )
    if limit.bend.exceeds(SIGMAS) and abs(limit.bend.value) > bias / 2:
        yield "the estimates do not lie on a line in 1/N_c"
    if limit.exponent.value + 3 * limit.exponent.error < LOWEST_EXPONENT:
        yield f"the variance falls only as 1/N_c^{limit.exponent.value:.1f}"
    # A collapse in the transient alone is harmless, and leaves the window's variance small.
    collapse = high.typical.coalescence_rate
    if 5 / e.study.time < collapse < 8 * limit.expected_bias.value:
        exponent = np.log(e.surveys[low].typical.coalescence_rate / collapse) / span
        if exponent < LOWEST_EXPONENT:
            yield f"ancestry collapses at a rate that falls only as 1/N_c^{exponent:.1f}"
    # Where luck decides the transient at every size, a larger one may end up in another phase.
    early = e.study.times[index := max(e.start - 1, 0)]
    small, large = (e.sizes[k].variance_curve[index] * early**2 for k in (low, -1))
    if large - 2 * limit.expected_bias.value * early > 1:
        exponent = np.log(small / large) / span
        if exponent < min(LOWEST_EARLY_EXPONENT, 1 - 2 * limit.exponent.error):
            yield "a few lucky clones decide the transient, however many there are"


def _gaussian(e: Evidence) -> Iterator[str]:
    size = e.sizes[-1]
    shape = size.slope_shape
    skewed = abs(shape.skewness) - 2 * shape.skewness_error > MOST_SKEWNESS
    if skewed or shape.kurtosis - 2 * shape.kurtosis_error > MOST_KURTOSIS:
        yield (
            f"The fluctuations are far from Gaussian at N_c = {size.clones} (skewness "
            f"{shape.skewness:.1f}, excess kurtosis {shape.kurtosis:.1f}), so rare runs decide the "
            f"mean: raise `time` to about {_about(4 * e.study.time)}, and {e.more_clones}."
        )


def _about(value: float) -> str:
    """Rounded up to one digit."""
    unit = 10.0 ** math.floor(math.log10(value))
    return f"{math.ceil(value / unit - 1e-9) * unit:.12g}"
