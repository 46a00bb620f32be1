"""The rules of the verdict. To add one, write one function here.

A rule returns None, or what is wrong and the remedy. Its thresholds are its keyword arguments. The
first paragraph of its docstring is its row in docs/analysis.md, and the rest gives its reason.
"""

import math

import numpy as np

from mpiclone.guide.record import Role
from mpiclone.phases.summary import SETTLED
from mpiclone.post.doubts import Cause, Remedy, round_up
from mpiclone.post.estimate.extrapolation import smaller_size
from mpiclone.post.estimate.series import SOUND_RUNS, SOUND_SIZES
from mpiclone.post.verdict.evidence import MORE, Evidence
from mpiclone.post.verdict.table import Fault, Table, Topic

RULES = Table()
rule, doubts = RULES.rule, RULES.doubts

SIGMAS = 4.0  # for a departure to count as seen: chance gives one in 16,000
DISAGREEING_SIGMAS = 4.5  # a little more, since a check has few runs to know its error from
ROUNDING = 1e-9
MARGIN = 5  # the advised time is this many times the least that a rule accepts


# Is it the right phase?


@rule(Cause.INFINITE, Topic.PHASE, "the model, or `s`", hides=set(Topic))
def infinite(e: Evidence) -> Fault:
    """The [bound](phases.md) rose as far out as the search went."""
    if not e.found.rising:
        return None
    best = e.found.phases[0]
    text = (
        f"ψ may be infinite: it is at least {best.bound + 0:.6g}, near {e.name(best)}, and that "
        "bound rose as far out as the search went. No `time` or `clones` mends this"
    )
    return text, Remedy(), "bound the model's states or its observable, or leave out this `s`"


@rule(Cause.FLOOR, Topic.PHASE, "`method: interval`", hides=set(Topic) - {Topic.DATA})
def floor(e: Evidence, *, waits: float = 5) -> Fault:
    """With `event`, ψ + min r_s is under half of min r_s, and under {waits:g}/T or its own noise.

    That engine grows at max(ψ, −min r_s). Well above that floor, only T is short.
    """
    is_close = e.clearance < max(waits / e.series.duration, SIGMAS * e.psi.error)
    if not (e.is_near_floor and is_close) or e.slope.transient.start_needed:
        return None
    text = (
        "The estimate is at or near the event engine's floor, "
        f"−min r_s = {0 - e.series.slowest_rate:.4g}. "
        "That engine cannot go below it, however large N_c and T are"
    )
    return text, Remedy(method="interval")


@rule(Cause.MISSED_PHASE, Topic.PHASE, "`method: guided`, or `clones`", hides={Topic.SIZES})
def missed_phase(e: Evidence, *, sigmas: float = 2) -> Fault:
    """A phase that the runs are not in has a bound {sigmas:g} errors above ψ. Without a guide, it
    is enough that the bound is heading there, or that a short run there grew as fast. At s = 0 any
    other phase that lasts is enough.

    `guided` runs each phase, and so need not guess. A subset that is still growing has the rate of
    jumps of the phase that it is heading for, but not yet its summary.
    """
    is_guided = e.series.study.method == "guided"
    for phase in e.found.phases:
        is_on_its_way = not phase.lasts and phase.holds(None, e.series.jump_rate)
        level = phase.bound if is_guided or is_on_its_way else phase.hoped
        is_tied = e.series.s == 0 and not is_guided and phase.lasts
        if (is_tied or _is_above(level, e, sigmas)) and not e.is_in(phase):
            if is_tied:
                text = f"Runs that start near {e.name(phase)} stay in another phase"
                return text, e.longer(), f"{e.longer()}, or use `method: guided`"
            text = f"A phase near {e.name(phase)} may grow faster, at up to {level + 0:.3g}, and"
            text += " the population has missed it"
            if _is_above(phase.bound, e, sigmas):
                text = f"{_at_least(e, phase.bound, e.name(phase))} The population has missed "
                text += "that phase"
            return text, e.guided_or_larger()
    return None


@rule(Cause.BELOW_BOUND, Topic.VALUE, "`method: guided`, or `clones`")
def below_bound(e: Evidence, *, sigmas: float = 3) -> Fault:
    """ψ lies {sigmas:g} errors below the bound. Where the search solved the model, a value lies
    {sigmas:g} errors from the solution.

    Near a crossing, a phase whose absence hardly lowers ψ can move an average far.
    """
    best = max(e.found.phases, key=lambda phase: phase.bound, default=None)
    if best and _is_above(best.bound, e, sigmas) and e.is_in(best):
        text = f"{_at_least(e, best.bound, e.name(best))} The estimate falls short of that"
        return text, e.guided_or_larger()
    value, error = e.slope.value, math.hypot(e.slope.error, e.solved.error)
    if abs(value - e.solved.value) > sigmas * error and not (best and _is_above(best.bound, e, 0)):
        return f"The model's own solution is {e.solved.value + 0:.6g}", e.guided_or_larger()
    return None


def _is_above(level: float, e: Evidence, sigmas: float) -> bool:
    return level - ROUNDING * abs(level) > e.psi.value + sigmas * e.psi.error


def _at_least(e: Evidence, bound: float, name: str) -> str:
    return f"ψ is at least {bound + 0:.6g}, the growth rate of paths near {name}."


@rule(Cause.RIVAL, Topic.PHASE, "what the rival's own doubt advises, or `s`")
def rival(e: Evidence) -> Fault:
    """Another phase may be as high, and it is in doubt itself or has another value of this
    average."""
    for k, other in enumerate(e.rivals):
        if not other.may_reach(e.psi, SIGMAS):
            continue
        name = f"A phase with the mean {other.series.mean.value + 0:.4g}"
        if other.doubts and e.series.s != 0:
            own = other.doubts[0]
            text = f"{name} may grow as fast, and is in doubt itself ({own.cause})"
            if own.remedy.time:  # its runs may be shorter, and grow by the same factor
                time = round_up(own.remedy.time * max(e.series.duration / other.series.duration, 1))
                return text, own.remedy._replace(time=time)
            return text, own.remedy, own.text.rpartition(": ")[2].rstrip(".")
        if e.in_rivals and abs(e.in_rivals[k] - e.slope.value) > SIGMAS * e.slope.error:
            text = f"{name} has the same ψ within the errors, so either may be the typical one"
            return text, e.longer(), f"{e.longer()}, or move `s` off the crossing"
    return None


@rule(Cause.GUIDES_DISAGREE, Topic.PHASE, "`time` and `clones`, or `realizations`")
def unchecked(e: Evidence, *, sigmas: float = DISAGREEING_SIGMAS) -> Fault:
    """No other guide has given this phase a ψ with an error. Or one gives a ψ that is {sigmas:g}
    errors higher, or as much lower with no doubt of its own to explain it.

    A guide hides its own bias, since a population that it holds in the wrong place is quiet.
    """
    if e.checks is None:
        return None
    if not any(math.isfinite(check.psi.error) for check in e.checks):
        advice = "finish the campaign, or run the study anew if an older release began it"
        return "No other guide has checked this phase", Remedy(realizations=SOUND_RUNS), advice
    for check in e.checks:
        is_sound = all(doubt.cause == Cause.FEW_RUNS for doubt in check.doubts)
        # One that was trained for another phase may be held there, however alike their states.
        is_sound = is_sound and check.guide.role == Role.CHECK and check.is_like(e.branch)
        gap = check.psi.value - e.psi.value
        if (abs(gap) if is_sound else gap) > sigmas * math.hypot(check.psi.error, e.psi.error):
            gives = f"{check.psi.value + 0:.6g} ± {check.psi.error:.2g}"
            text = f"Another guide gives {gives}, and ψ cannot depend on the guide"
            return text, e.longer_and_larger()
    return None


@rule(Cause.TWINS, Topic.PHASE, "`measure`")
def twins(e: Evidence) -> Fault:
    """The runs stayed in one of several twin phases, and this average cannot be taken over all."""
    if not e.is_one_sided:
        return None
    text = "The runs stayed in one of several twin phases, between which this average differs"
    return text, Remedy(), "measure a quantity that the model's symmetries leave unchanged"


# Was the time long enough?


@rule(Cause.TRANSIENT, Topic.TIME, "`time`", hides={Topic.SIZES})
def not_settled(e: Evidence, *, most: float = SETTLED) -> Fault:
    """The [summary of the state](phases.md) drifts by {most:g} of its spread. Or the runs stay
    that far apart, so that a run's early quarters foretell its last.

    The growth rate may be constant while the state drifts, as while a queue fills.
    """
    guide = e.branch.guide  # whose trial must have measured what an endless drift does to ψ
    free = e.found.free if guide.leak or not guide.theta.any() else None
    if not (course := e.series.course) or not course.unsettled(free) > most:
        return None
    text = "The transient has not ended, since the state still drifts or remembers where it began"
    return text, e.longer()


@rule(Cause.TRANSIENT, Topic.TIME, "`time`")
def too_short(e: Evidence, *, waits: float = 5) -> Fault:
    """T is under {waits:g} times the wait in the slowest known state, or a clone makes under
    {waits:g} jumps.

    Such a run can look steady, since its transient has hardly begun.
    """
    series, duration = e.series, e.series.duration
    # A clone's weight in a state lasts 1 / (ψ + r + s b). The clone itself lasts 1 / r_s.
    above_staying = e.psi.value - e.found.stay_rate
    forgetting = min(series.slowest_rate, max(above_staying, 0)) + abs(e.psi.value)
    if series.is_absorbed:  # there is nothing more to wait for, unless others still move
        forgetting = math.inf if above_staying <= SIGMAS * e.psi.error else series.jump_rate
    needed = waits / (min(forgetting, e.clearance) or 1 / duration)
    if not series.is_absorbed:
        needed = max(needed, waits / max(series.jump_rate, series.slowest_rate, 1e-300))
    if not needed > duration:
        return None
    text = "The transient has not ended, since a run is too short for its slowest state"
    return text, e.longer(min(MARGIN * needed, 1e15))


@rule(Cause.TRANSIENT, Topic.TIME, "`time`")
def drift(e: Evidence, *, memory: float = 0.2) -> Fault:
    """The quantity's own rate [drifts](#how-ψ-is-estimated) without dying out, or its last two
    quarters are correlated by over {memory:g}. For ψ, the quarters of O count too.

    At a turning point nothing drifts, but the runs remember their past. That correlation is
    reached when T is 13 relaxation times. A guide may hide a slow mode from the growth, which then
    only falls short, but O still remembers it.
    """
    transient = e.slope.transient
    if not (e.average or e.branch.is_quiet) and e.series.has_mean:
        transient = transient._replace(memory=max(transient.memory, e.series.mean.transient.memory))
    if not e.average and transient.error < e.branch.resolution and e.branch.is_quiet:
        return None
    if transient.decay is not None:  # long enough for the drift to fall twentyfold in a quarter
        factor = np.clip(math.log(0.05) / math.log(min(transient.decay, 0.99)), 2, 10)
    elif transient.memory > memory:
        factor = MORE * transient.memory / memory
    else:
        return None
    return "The transient has not ended", e.longer(factor * e.series.duration)


@rule(Cause.UNCHANGED, Topic.TIME, "`observable`, `time`")
def unchanged(e: Evidence) -> Fault:
    """The observable never changed, though the clones moved, and the search does not show that it
    never will."""
    series = e.series
    changed = any(size.rates.any() for size in series.observable) if series.has_mean else None
    if changed or series.growth.value != 0 or series.is_absorbed or e.found.solution:
        return None
    if changed is None and series.s == 0:
        return None
    remedy = e.longer(2 * MARGIN * series.duration)
    text = "The observable has not changed in any run, so the transient may not have ended"
    return text, remedy, f"check `observable`, or {remedy}"


@rule(Cause.WINDOW, Topic.TIME, "`--window`")
def early_window(e: Evidence) -> Fault:
    """`--window` starts inside the transient."""
    if not (start := e.slope.transient.start_needed):
        return None
    advice = f"leave it unset, or start at t = {start:g}"
    return "The window starts inside the transient", Remedy(), advice


# Were the sizes large enough?


@rule(Cause.TAKEOVER, Topic.SIZES, "`interval`")
def takeover(e: Evidence, *, least: float = 0.25) -> Fault:
    """The mean effective sample size is under {least:.0%} of the largest population."""
    largest = e.series.cells[-1]
    if not largest.typical.mean_ess < least:
        return None
    text = (
        "A few clones take over the weight, so that the effective sample size is "
        f"{largest.typical.mean_ess:.1%} even at N_c = {largest.clones}"
    )
    return text, Remedy(interval=round_up(e.series.stored.pilot.interval / 10))


_NO_REGIME = "There is no 1/N_c regime at these sizes, since"


@rule(Cause.NO_SIZE_REGIME, Topic.SIZES, "`method: interval`")
def heavy_tail(e: Evidence, *, least: float = 1.5) -> Fault:
    """With `event`, the tail index of the copies is under {least:g}.

    The bias may then fall as slowly as 1/N_c^(index − 1).
    """
    if not (index := e.series.cells[-1].lowest.tail_index) < least:
        return None
    return f"{_NO_REGIME} the number of copies y has so heavy a tail, y^−{index:.2g}", e.larger()


@rule(Cause.NO_SIZE_REGIME, Topic.SIZES, "`clones`")
def misfit(e: Evidence, *, share: float = 0.5) -> Fault:
    """The second opinion or the next richer fit clearly differs, by {share:g} of the bias."""
    slope = e.slope
    tolerated = share * max(abs(slope.bias), abs(slope.expected_bias.value))
    if slope.mismatch.exceeds(SIGMAS) and abs(slope.mismatch.value) > tolerated:
        finds = f"the fit finds a bias of {slope.bias:.2g} at N_c = {e.series.cells[-1].clones}"
        implied = f"where the variance implies {slope.expected_bias.value:.2g}"
        return f"{_NO_REGIME} {finds}, {implied}", e.larger()
    if slope.bend.exceeds(SIGMAS) and abs(slope.bend.value) > tolerated:
        return f"{_NO_REGIME} the estimates do not lie on a line in 1/N_c", e.larger()
    return None


@rule(Cause.NO_SIZE_REGIME, Topic.SIZES, "`clones`")
def slow_scaling(e: Evidence, *, least: float = 0.75, collapses: float = 2) -> Fault:
    """The variance of the log growth falls more slowly than N_c^−{least:g}. Or the rate at which
    the ancestry collapses does, where it collapses over {collapses:g} times in a run.

    Both go as the bias does. The second is known far better, where it can be measured.
    """
    cells, growth = e.series.cells, e.series.growth
    if growth.exponent.value + 3 * growth.exponent.error < least:
        return f"{_NO_REGIME} the variance {_falls(growth.exponent.value)}", e.larger()
    # In a steady state that rate is a few times the bias. A far higher one is the transient's.
    collapse = cells[-1].typical.coalescence_rate
    if len(cells) > 1 and collapses / e.series.duration < collapse < 8 * growth.expected_bias.value:
        low, span = smaller_size([cell.clones for cell in cells])
        if (exponent := np.log(cells[low].typical.coalescence_rate / collapse) / span) < least:
            return f"{_NO_REGIME} ancestry collapses at a rate that {_falls(exponent)}", e.larger()
    return None


def _falls(exponent: float) -> str:
    return f"falls only as 1/N_c^{exponent:.1f}" if exponent >= 0.1 else "does not fall with N_c"


# Is the value itself sound?


@rule(Cause.NOT_GAUSSIAN, Topic.VALUE, "`time` and `clones`")
def not_gaussian(e: Evidence, *, skewness: float = 1.5, kurtosis: float = 5) -> Fault:
    """At the largest size, the slopes have a skewness over {skewness:g} or an excess kurtosis over
    {kurtosis:g}, by 2 errors.

    Rare runs then decide the mean, and the scatter of the others says little of them.
    """
    shape = e.shape
    if not shape or shape.realizations < SOUND_RUNS or e.slope.noiseless:
        return None
    is_skewed = abs(shape.skewness) - 2 * shape.skewness_error > skewness
    if not (is_skewed or shape.kurtosis - 2 * shape.kurtosis_error > kurtosis):
        return None
    text = (
        f"The fluctuations are far from Gaussian at N_c = {e.series.cells[-1].clones} (skewness "
        f"{shape.skewness:.1f}, excess kurtosis {shape.kurtosis:.1f}), so rare runs decide the mean"
    )
    return text, e.longer_and_larger()


@rule(Cause.IMPOSSIBLE, Topic.VALUE, "`time` and `clones`")
def impossible(e: Evidence, *, sigmas: float = 3) -> Fault:
    """An average lies {sigmas:g} errors outside its range, or makes the rate function as
    negative."""
    nearest = float(np.clip(e.slope.value, *e.limits))
    if not abs(nearest - e.slope.value) > sigmas * e.slope.error + ROUNDING * abs(nearest):
        return None
    return "The value is impossible, beyond its error", e.longer_and_larger()


# Are there enough data?


@rule(Cause.FEW_RUNS, Topic.DATA, "`realizations`")
def few_runs(e: Evidence, *, least: int = SOUND_RUNS) -> Fault:
    """A size has under {least} realizations."""
    if (fewest := min(cell.runs for cell in e.series.cells)) >= least:
        return None
    text = f"Too few realizations to know the error ({fewest} at some size)"
    if (planned := e.series.study.realizations) >= least:
        return text, Remedy(realizations=planned), "finish the campaign"
    return text, Remedy(realizations=10 * least)


@rule(Cause.FEW_SIZES, Topic.DATA, "`clones`")
def few_sizes(e: Evidence, *, least: int = SOUND_SIZES, span: int = 2) -> Fault:
    """There are under {least} sizes, or they span less than a factor of {span}."""
    cells, study = e.series.cells, e.series.study
    high = cells[-1].clones
    if (len(cells) >= least and high >= span * cells[0].clones) or e.series.s == 0:
        return None
    text = (
        f"Too few sizes to extrapolate in 1/N_c and test it, which takes {least} that span a "
        f"factor of {span}"
    )
    if len(study.clones) >= least and len(study.clones) > len(cells):
        return text, Remedy(realizations=study.realizations), "finish the campaign"
    advice = f"set `clones` to at least [{high}, {2 * high}, {4 * high}]"
    return text, Remedy(clones=4 * high), advice


@rule(Cause.FEW_SAMPLES, Topic.DATA, "`samples`")
def few_samples(e: Evidence, *, least: int = 4) -> Fault:
    """There are under {least} stored times, one for each quarter of a run."""
    if e.series.study.samples >= least:
        return None
    return "Too few stored times to see the transient end", Remedy(samples=MARGIN * least)
