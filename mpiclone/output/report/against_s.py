"""Figures across the grid of s. Each returns None if there is nothing to draw."""

from typing import Any

import numpy as np

from mpiclone.output.analysis import Analysis
from mpiclone.output.report import style
from mpiclone.output.report.judged import Judged, columns, frame, mean_of, psi_of
from mpiclone.output.report.scale import add_site_axis
from mpiclone.output.report.style import PaperFigure, panel
from mpiclone.post.estimate import Estimate


def bound_matters(estimate: Estimate) -> bool:
    """Whether it says more of ψ than an estimate that cannot be trusted."""
    says_more = not estimate.psi - estimate.error > estimate.lower_bound
    return bool(estimate.doubts and np.isfinite(estimate.lower_bound) and says_more)


def psi(analysis: Analysis) -> PaperFigure | None:
    found, (exact, bound) = psi_of(analysis), columns(analysis, "exact", "lower_bound")
    if not np.isfinite(found.y).any():
        return None
    figure, axes = panel("$s$", r"$\psi(s)$")
    if np.isfinite(exact).any():
        # The exact ψ is known at the grid's points alone, and few of them make no curve.
        few = found.x.size <= 4
        look: Any = {"ls": "none", "marker": "_", "ms": 14} if few else {"linestyle": "--"}
        axes.plot(found.x, exact, color="black", linewidth=0.8, label="exact", **look)
    if (telling := np.array([*map(bound_matters, analysis)])).any():
        marks: Any = {"color": style.RED, "ms": 8, "mew": 1.2, "label": "lower bound"}
        axes.plot(found.x[telling], bound[telling], "_", **marks)
    found.draw(axes)
    frame(axes, [found], exact, bound[telling])
    add_site_axis(axes, analysis.study.model, r"$\psi$")
    return figure.keyed(columns=4)


def error(analysis: Analysis) -> PaperFigure | None:
    s, values, errors, reliable, _ = psi_of(analysis)
    [exact] = columns(analysis, "exact")
    known = bool(np.isfinite(exact).any())
    target = exact if known else values
    # A relative error means nothing where ψ vanishes, as it does at s = 0.
    shown = np.isfinite(values) & (np.abs(target) > np.fmax(3 * errors * (not known), 1e-10))
    if not shown.any():
        return None
    scale = 100 / np.where(shown, target, np.nan)
    reference = "exact" if known else "estimated"
    figure, axes = panel("$s$", rf"(estimator $-\ \psi$) / $\psi$ in %, with $\psi$ {reference}")
    axes.axhline(0, color="black", linestyle="--", linewidth=0.8)
    standard, limit = (scale * (x - target) for x in columns(analysis, "standard", "f_inf_inf"))
    axes.plot(s, standard, "s-", color=style.BLUE, linewidth=0.6, label="standard")
    if np.isfinite(limit).any():
        axes.plot(s, limit, "D-", color=style.RED, linewidth=0.6, label=style.F_INF_INF)
    found = Judged(s, scale * (values - target), np.abs(scale) * errors, reliable)
    found.draw(axes, color="black", ms=2.5)
    frame(axes, [found], 0, standard[reliable], limit[reliable])
    return figure.keyed(columns=4)


def mean(analysis: Analysis) -> PaperFigure | None:
    measured = analysis.cumulants.mean_source == "measured"
    label = r"$k(s)$, the mean of $\mathcal{O}/t$" if measured else r"$k(s) = -\psi'(s)$"
    return _derived(analysis, "$s$", label, mean_of(analysis), "k")


def variance(analysis: Analysis) -> PaperFigure | None:
    beyond = analysis.cumulants
    found = Judged(beyond.s, beyond.variance, beyond.variance_error, beyond.reliable)
    return _derived(analysis, "$s$", r"variance rate,  $\psi''(s)$", found, r"\psi''")


def rate_function(analysis: Analysis) -> PaperFigure | None:
    c = analysis.cumulants
    found = Judged(c.mean, c.rate, c.rate_error, c.mean_reliable, x_error=c.mean_error)
    return _derived(analysis, r"$k = \mathcal{O}/t$", "rate function $I(k)$", found, "I")


def _derived(
    analysis: Analysis, xlabel: str, ylabel: str, found: Judged, symbol: str
) -> PaperFigure | None:
    if not np.isfinite(found.y).any():
        return None
    figure, axes = panel(xlabel, ylabel)
    found.join(axes)
    found.draw(axes)
    if (bent := ~analysis.cumulants.convex).any():
        label = r"$\psi$ not convex"
        axes.plot(found.x[bent], found.y[bent], "x", color=style.RED, ms=7, label=label)
    frame(axes, [found])
    add_site_axis(axes, analysis.study.model, f"${symbol}$")
    return figure.keyed()
