"""The reasons not to trust a measured average. docs/averages.md lists them.

At s = 0 and under a perfect guide ψ is exact whatever the runs did, so its verdict is not enough.
"""

import math
from collections.abc import Iterator, Sequence

from mpiclone.post import checks_size, checks_time, verdict
from mpiclone.post.checks_phase import BOUND_ROUNDING
from mpiclone.post.doubts import round_up
from mpiclone.post.estimate import Estimate
from mpiclone.post.evidence import MORE_CLONES, SIGMAS
from mpiclone.post.slope import Slope
from mpiclone.post.sums import Sums
from mpiclone.post.transient import FEWEST_SAMPLES

TIE_SIGMAS = 3.0  # between the ψ of two phases, to know which is the higher
BOUND_SIGMAS = 2.5
CHANCE_SHARE = 0.02  # of the entries of a profile may fail a test, since among many some will

PSI_IN_DOUBT = "ψ is unreliable at this s, and these are the same runs."
IMPOSSIBLE = "The value is impossible, beyond its error: add larger sizes to `clones`."
NEGATIVE_RATE = "With ψ it gives a negative rate function: raise `time`, and add larger sizes."


def of_the_runs(estimate: Estimate, sums: Sums) -> tuple[str, ...]:
    """Those that hold for every average at this s."""
    if estimate.doubts:
        return (PSI_IN_DOUBT,)
    return (*_short_of_bound(estimate), *_tie(estimate), *_too_little(sums))


def of_the_mean(slope: Slope, sums: Sums) -> tuple[str, ...]:
    return (*of_slopes([slope], sums), *_rare_runs(slope, sums))


def of_slopes(slopes: Sequence[Slope], sums: Sums) -> tuple[str, ...]:
    """For one number, or for the entries of a profile together."""
    reasons, chance = [], int(CHANCE_SHARE * len(slopes))
    if len(needed := [t for slope in slopes if (t := slope.transient.time_needed)]) > chance:
        reasons.append(_longer("Its transient has not ended", max(needed)))
    if sum(map(_leaves_the_line, slopes)) > chance:
        clones = round(round_up(MORE_CLONES * sums.cells[-1].clones))
        reasons.append(f"It has no 1/N_c regime here: add sizes up to about {clones} to `clones`.")
    return tuple(reasons)


def _short_of_bound(estimate: Estimate) -> Iterator[str]:
    """Near a crossing, a phase whose absence hardly lowers ψ can move an average far."""
    shortfall = estimate.lower_bound - estimate.psi - BOUND_ROUNDING * abs(estimate.psi)
    if shortfall > BOUND_SIGMAS * estimate.error:
        yield (
            "ψ is a little below its lower bound, so the runs may lack part of another phase: "
            "use `method: guided`, or add larger sizes to `clones`."
        )


def _tie(estimate: Estimate) -> Iterator[str]:
    for other in estimate.phases[1:]:
        if not estimate.psi - other.psi > TIE_SIGMAS * math.hypot(estimate.error, other.error):
            yield (
                f"A phase with the mean {other.mean:.4g} has the same ψ within the errors, so "
                "either may be the typical one: raise `time`, or move `s` off the crossing."
            )
            return


def _too_little(sums: Sums) -> Iterator[str]:
    series = sums.series
    if (fewest := min(cell.done for cell in sums.cells)) < verdict.FEWEST_REALIZATIONS:
        yield (
            f"Too few realizations to know the error ({fewest} at some size): finish the campaign, "
            f"or raise `realizations` to {verdict.ADVISED_REALIZATIONS} or more."
        )
    if len(series.times) < FEWEST_SAMPLES:
        yield (
            "Too few stored times to see the transient end: "
            f"raise `samples` to {verdict.ADVISED_SAMPLES} or more."
        )
    if not sums.is_unweighted:  # then the verdict of ψ has seen to the rest
        return
    # With no weights, nothing but its own moves takes a clone out of a slow state.
    slowest = min(each.lowest.min_rate for each in sums.met)
    if 0 < slowest * series.duration < checks_time.FEWEST_WAITS:
        yield _longer(
            "A run is too short for its slowest state", checks_time.ADVISED_WAITS / slowest
        )


def _leaves_the_line(slope: Slope) -> bool:
    limit = slope.limit
    tolerated = checks_size.LARGEST_MISFIT * max(abs(limit.bias), abs(limit.expected_bias.value))
    misfits = limit.mismatch, limit.bend
    return any(each.exceeds(SIGMAS) and abs(each.value) > tolerated for each in misfits)


def _rare_runs(slope: Slope, sums: Sums) -> Iterator[str]:
    shape, sigmas = sums.shape(slope.transient.start), checks_size.SHAPE_SIGMAS
    skewed = abs(shape.skewness) - sigmas * shape.skewness_error > checks_size.MOST_SKEWNESS
    if skewed or shape.kurtosis - sigmas * shape.kurtosis_error > checks_size.MOST_KURTOSIS:
        yield _longer("Rare runs decide it", checks_size.LONGER * sums.series.duration)


def _longer(cause: str, time: float) -> str:
    return f"{cause}: raise `time` to about {round_up(time):.12g}."
