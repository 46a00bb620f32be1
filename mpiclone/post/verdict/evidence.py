"""All that the rules of a verdict may read about one quantity at one s."""

import math
from dataclasses import dataclass, field

import numpy as np

from mpiclone.guide.record import Guide
from mpiclone.phases.found import Found, Phase
from mpiclone.phases.summary import Summary
from mpiclone.post.doubts import Doubt, Remedy, round_up
from mpiclone.post.estimate.extrapolation import Slope
from mpiclone.post.estimate.series import Series
from mpiclone.post.fits import Value
from mpiclone.post.shape import Shape

# A move that is expected twice in all the runs is missed one time in seven. Each time that it
# happens it may cost a clone or gain one, so ψ is known no better than 2 / the time of all clones.
UNSEEN_MOVES = 2.0
MORE = 4  # the factor on T or N_c where nothing tells how much is needed: it halves a skewness
_UNKNOWN = Value()


@dataclass(frozen=True, eq=False)
class Branch:
    """The runs in one phase, under one guide or none."""

    series: Series
    guide: Guide = field(default_factory=Guide)
    sees_all_moves: bool = False  # whether the search did, so that no unseen one can matter
    doubts: tuple[Doubt, ...] = ()  # of its ψ, as if it were alone
    ceiling: float = math.inf  # on the ψ of a rival, whatever the fit of its runs gives

    @property
    def resolution(self) -> float:
        """The part of the error that stands for moves too rare to have happened."""
        series = self.series
        if self.sees_all_moves or (series.is_absorbed and series.growth.noiseless):
            return 0.0
        length = series.duration - series.times[series.log_growth.start]
        return UNSEEN_MOVES / (length * sum(cell.clones * cell.runs for cell in series.cells))

    @property
    def is_quiet(self) -> bool:
        """Whether the noise of the weights, their bias and their drift are all below the
        resolution.

        What is left of them comes from rare states, and follows no law that a rule could test.
        """
        growth = self.series.growth
        faint = growth.statistical_error, abs(growth.bias), growth.transient.error
        return growth.noiseless or self.series.is_unweighted or max(faint) < self.resolution

    @property
    def statistical_error(self) -> float:
        return float(np.maximum(self.series.growth.statistical_error, self.resolution))

    @property
    def psi(self) -> Value:
        if self.series.s == 0:  # probability is conserved
            return Value(0.0, 0.0)
        growth = self.series.growth
        value = float(np.minimum(growth.value, self.ceiling))
        return Value(value, math.hypot(self.statistical_error, growth.systematic_error))

    def is_like(self, other: "Branch") -> bool:
        return self.series.summary.is_like(other.series.summary)

    def repeats(self, other: "Branch") -> bool:
        """Whether it has come to the other's phase, and to a like mean of O."""
        means = (one.series.mean for one in (self, other) if one.series.has_mean)
        rates = [Summary.of_mean(mean.value, mean.error) for mean in means]
        return self.is_like(other) and (len(rates) < 2 or rates[0].is_like(rates[1]))

    def may_reach(self, psi: Value, sigmas: float) -> bool:
        """In doubt, its error may be short by as much as the bias of its largest size."""
        bias = abs(self.series.growth.expected_bias.value) if self.doubts else 0.0
        is_lower = psi.value - self.psi.value > sigmas * math.hypot(psi.error, self.psi.error, bias)
        return not (is_lower or psi.value - sigmas * psi.error > self.ceiling)


@dataclass(frozen=True, eq=False)
class Evidence:
    branch: Branch  # that gives the answer
    found: Found  # by the search for phases
    psi: Value
    checks: tuple[Branch, ...] | None = None  # the same phase under other guides, if it needs any
    rivals: tuple[Branch, ...] = ()  # the other phases

    # The quantity, which is ψ unless it is an average.
    average: Slope | None = None
    average_shape: Shape | None = None  # an entry of a profile has none
    limits: tuple[float, float] = (-math.inf, math.inf)  # that it cannot leave
    in_rivals: tuple[float, ...] = ()  # its value in each
    solved: Value = _UNKNOWN  # and in the search's solution
    is_one_sided: bool = False  # it differs between twin phases, and their mean is not known

    @property
    def series(self) -> Series:
        return self.branch.series

    @property
    def slope(self) -> Slope:
        return self.average or self.series.growth

    @property
    def shape(self) -> Shape | None:
        if self.average:
            return self.average_shape
        # Rare events skew the runs of a nearly perfect guide, and the resolution allows for them.
        is_coarse = self.branch.resolution > self.series.growth.statistical_error
        return None if is_coarse else self.series.log_growth.shape

    @property
    def clearance(self) -> float:
        """ψ + min r_s, the rate at which the event engine forgets its slowest state."""
        is_event = self.series.study.method == "event"
        return self.psi.value + self.series.slowest_rate if is_event else math.inf

    @property
    def is_near_floor(self) -> bool:
        return self.clearance <= self.series.slowest_rate / 2

    def is_in(self, phase: Phase) -> bool:
        """Whether the runs are in a phase that the search found."""
        course = self.series.course
        return phase.holds(course and course.summary, self.series.jump_rate)

    def name(self, phase: Phase) -> str:
        # A file of format 1 holds a bound without its state.
        describe = self.series.study.model.describe
        return describe(phase.state) if phase.state.size else "one quiet state"

    def longer(self, time: float | None = None) -> Remedy:
        """Toward its floor the event engine has stalls of its own, which no time mends."""
        time = round_up(time or MORE * self.series.duration)
        return Remedy(time=time, method="interval" if self.is_near_floor else None)

    def larger(self) -> Remedy:
        clones = round(round_up(MORE * self.series.cells[-1].clones))
        is_event = self.series.study.method == "event"
        return Remedy(clones=clones, method="interval" if is_event else None)

    def longer_and_larger(self) -> Remedy:
        return self.larger()._replace(time=self.longer().time)

    def guided_or_larger(self) -> Remedy:
        return self.larger() if self.series.study.method == "guided" else Remedy(method="guided")
