"""Figures across the grid of s. Each returns None if there is nothing to draw."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mpiclone.output.analysis import Analysis
from mpiclone.output.report import style
from mpiclone.output.report.style import PaperFigure, panel, points


def psi(analysis: Analysis) -> PaperFigure | None:
    s, values, errors, exact = _columns(analysis, "s", "psi", "error", "exact")
    if not np.isfinite(values).any():
        return None
    figure, axes = panel("$s$", r"$\psi(s)$")
    if np.isfinite(exact).any():
        # The exact ψ is known at the grid's points alone, and few of them make no curve.
        look: Any = {"linestyle": "--"} if s.size > 4 else {"ls": "none", "marker": "_", "ms": 14}
        axes.plot(s, exact, color="black", linewidth=0.8, label="exact", **look)
    _judged(axes, s, values, errors, _reliable(analysis))
    return figure.keyed()


def error(analysis: Analysis) -> PaperFigure | None:
    s, values, errors, exact = _columns(analysis, "s", "psi", "error", "exact")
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
    standard, limit = (scale * (x - target) for x in _columns(analysis, "standard", "f_inf_inf"))
    axes.plot(s, standard, "s-", color=style.BLUE, linewidth=0.6, label="standard")
    if np.isfinite(limit).any():
        axes.plot(s, limit, "D-", color=style.RED, linewidth=0.6, label=style.F_INF_INF)
    bars = np.abs(scale) * errors
    _judged(axes, s, scale * (values - target), bars, _reliable(analysis), color="black", ms=2.5)
    return figure.keyed(columns=4)


def mean(analysis: Analysis) -> PaperFigure | None:
    beyond = analysis.cumulants
    label = r"mean of $\mathcal{O}/t$,  $-\psi'(s)$"
    return _derived(analysis, "$s$", label, beyond.s, beyond.mean, beyond.mean_error)


def variance(analysis: Analysis) -> PaperFigure | None:
    beyond = analysis.cumulants
    label = r"variance rate,  $\psi''(s)$"
    return _derived(analysis, "$s$", label, beyond.s, beyond.variance, beyond.variance_error)


def rate_function(analysis: Analysis) -> PaperFigure | None:
    beyond = analysis.cumulants
    labels = r"$\mathcal{O}/t$", r"rate function $I(\mathcal{O}/t)$"
    return _derived(
        analysis, *labels, beyond.mean, beyond.rate, beyond.rate_error, beyond.mean_error
    )


def _derived(
    analysis: Analysis, xlabel: str, ylabel: str, x: Any, y: Any, bars: Any, x_bars: Any = None
) -> PaperFigure | None:
    if not np.isfinite(y).any():
        return None
    figure, axes = panel(xlabel, ylabel)
    reliable, convex = analysis.cumulants.reliable, analysis.cumulants.convex
    axes.plot(x, np.where(reliable, y, np.nan), color=style.BLUE, linewidth=0.6)
    _judged(axes, x, y, bars, reliable, x_bars)
    if not convex.all():
        axes.plot(x[~convex], y[~convex], "x", color=style.RED, ms=7, label=r"$\psi$ not convex")
    return figure.keyed()


def _judged(
    axes: Axes, x: Any, y: Any, bars: Any, reliable: Any, x_bars: Any = None, **look: Any
) -> None:
    """Filled points for what can be trusted, and hollow grey ones for the rest."""
    trusted = {"color": style.BLUE, "label": "estimate", **look}
    doubted = {**look, "color": style.GREY, "markerfacecolor": "white", "label": "unreliable"}
    for chosen, marks in ((reliable, trusted), (~reliable, doubted)):
        if (rows := chosen & np.isfinite(y)).any():
            across = None if x_bars is None else x_bars[rows]
            points(axes, x[rows], y[rows], bars[rows], xerr=across, zorder=3, **marks)


def _columns(analysis: Analysis, *names: str) -> list[NDArray[np.float64]]:
    return [np.array([getattr(e, name) for e in analysis], dtype=float) for name in names]


def _reliable(analysis: Analysis) -> NDArray[np.bool_]:
    return np.array([estimate.verdict == "ok" for estimate in analysis])
