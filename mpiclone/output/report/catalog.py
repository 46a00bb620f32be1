"""Every kind of figure, by the name that its files carry, with its caption on the page."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mpiclone.errors import InputError
from mpiclone.output.analysis import Analysis, analyze
from mpiclone.output.axes import position
from mpiclone.output.report import against_s, convergence, scatter, surface
from mpiclone.output.report.markup import LIMIT, MEAN, NC
from mpiclone.output.report.style import PaperFigure, styled
from mpiclone.output.report.view import View


class Kind(NamedTuple):
    function: Callable[[Any], PaperFigure | None]
    caption: str  # HTML

    def draw(self, source: Analysis | View) -> PaperFigure | None:
        if isinstance(source, View) and not source.sizes:
            return None
        with styled():
            return self.function(source)


ACROSS_S = {
    "psi": Kind(against_s.psi, "The scaled cumulant generating function ψ(<i>s</i>)."),
    "error": Kind(
        against_s.error,
        f"Relative error of the standard estimator, of the extrapolation {LIMIT} and of the "
        "estimate. Values of <i>s</i> where ψ vanishes are left out.",
    ),
    "mean": Kind(against_s.mean, "The mean of the observable per unit time, under the bias."),
    "variance": Kind(against_s.variance, "Its variance per unit time."),
    "rate-function": Kind(against_s.rate_function, "Its rate function, by Legendre transform."),
}

AT_ONE_S = {
    "time": Kind(
        convergence.time,
        f"{MEAN} against time, with the fits in 1/<i>t</i> and their limits. The fits leave out "
        "the shaded times.",
    ),
    "clones": Kind(
        convergence.clones, f"{MEAN} against {NC} at fixed times, with the fits in 1/{NC}."
    ),
    "distance": Kind(
        convergence.distance,
        f"The distance to ψ. It falls as 1/<i>t</i> until the bias of a finite {NC} takes over. A "
        f"sharp dip is where {MEAN} crosses ψ.",
    ),
    "surface": Kind(surface.surface, f"{MEAN} over time and {NC}, without the first tenth."),
    "time-projection": Kind(
        surface.time_projection, f"The surface seen along {NC}, with the fit of every size."
    ),
    "clones-projection": Kind(
        surface.clones_projection,
        f"The surface seen along time, and the infinite-time limits, whose fit gives {LIMIT}.",
    ),
    "phi": Kind(
        convergence.phi,
        f"{MEAN} beside Φ, which averages the realizations inside the logarithm.",
    ),
    "collapse": Kind(
        scatter.collapse, "The distributions of Ψ, each shifted and scaled to unit variance."
    ),
    "variance-scaling": Kind(
        scatter.variance_scaling, f"The variance of Ψ, which should fall as 1/({NC} <i>t</i>)."
    ),
    "log-distribution": Kind(
        scatter.log_distribution,
        f"The logarithmic distribution <i>Î</i> = −ln[<i>P</i>(Ψ) / <i>P</i>({MEAN})] / <i>t</i>.",
    ),
    "rescaled-log-distribution": Kind(
        scatter.rescaled_log_distribution,
        f"<i>Î</i> / {NC}, and on the right its centre, with each size shifted by its mean.",
    ),
    "distributions": Kind(
        scatter.distributions, "The distribution of Ψ over realizations, with Gaussian fits."
    ),
}


def figure(
    kind: str,
    results: Any,
    analysis: Analysis | None = None,
    *,
    s: float | None = None,
    clones: Sequence[int] | None = None,
    times: Sequence[float] | None = None,
) -> PaperFigure:
    """Draw one figure of the report from open results, as a matplotlib figure.

    `s` picks the value for the kinds that show a single one. `clones` and `times` pick the curves,
    where a figure shows only some.
    """
    if kind not in ACROSS_S | AT_ONE_S:
        raise InputError(f"No figure is called {kind!r}. Try {', '.join(ACROSS_S | AT_ONE_S)}.")
    if analysis is None:
        analysis = analyze(results)
    if kind in ACROSS_S:
        drawn = ACROSS_S[kind].draw(analysis)
    elif s is None and len(analysis.estimates) > 1:
        raise InputError(f"The figure {kind!r} shows one value of s. Say which, with s=.")
    else:
        i = 0 if s is None else position([estimate.s for estimate in analysis], s, "s")
        drawn = AT_ONE_S[kind].draw(View(results, analysis, analysis.estimates[i], clones, times))
    if drawn is None:
        raise InputError(
            f"These results are too few for the figure {kind!r}: it needs more values of s, sizes "
            "or realizations, or an s other than 0."
        )
    return drawn
