"""What `method: guided` found beside ψ. None means there is nothing to draw."""

import numpy as np

from mpiclone.output.analysis import Analysis
from mpiclone.output.report import style
from mpiclone.output.report.judged import Judged, frame, psi_of
from mpiclone.output.report.scale import add_site_axis
from mpiclone.output.report.style import PaperFigure, panel

TANGENT = 0.4  # its reach on either side, as a share of the way to the nearest s


def phases(analysis: Analysis) -> PaperFigure | None:
    """Nothing says which phase at one s continues which at the next, but their tangents show it."""
    rivals = [(e.s, *phase, not e.doubts) for e in analysis for phase in e.phases[1:]]
    if not rivals:
        return None
    figure, axes = panel("$s$", r"$\psi(s)$ of each phase")
    s, psi, error, mean, reliable = np.array(rivals).T
    top, lower = psi_of(analysis), Judged(s, psi, error, reliable.astype(bool))
    top_mean = np.array([e.phases[0].mean if e.phases else np.nan for e in analysis])
    gaps = np.diff(np.sort(top.x))
    reach = TANGENT * (gaps.min() if gaps.size else 0.0) * np.array([[-1], [1]])
    for found, slope, colour in ((top, -top_mean, style.BLUE), (lower, -mean, style.RED)):
        axes.plot(found.x + reach, found.y + slope * reach, color=colour, linewidth=0.7)
    top.draw(axes, label=r"$\psi$, the highest")
    lower.draw(axes, color=style.RED, marker="s", ms=3, label="a lower phase")
    frame(axes, [top, lower])
    add_site_axis(axes, analysis.study.model, r"$\psi$")
    return figure.keyed()


def gain(analysis: Analysis) -> PaperFigure | None:
    guided = [(e.s, e.guidance) for e in analysis if e.guidance and e.s != 0]
    s, factor = np.array([(s, guidance.gain) for s, guidance in guided]).reshape(-1, 2).T
    if not (known := np.isfinite(factor) & (factor > 0)).any():
        return None
    figure, axes = panel("$s$", "variance without a guide / with it")
    axes.axhline(1, color="black", linestyle="--", linewidth=0.8)
    axes.plot(s[known], factor[known], "o", color=style.BLUE, label="gain")
    axes.set(yscale="log", ylim=(min(factor[known].min(), 1) / 2, max(factor[known].max(), 1) * 4))
    missed = np.array([not guidance.found_unguided for _, guidance in guided])
    for rows, marker, colour, label in (
        (missed, "*", style.RED, "found only with a guide"),
        (np.isinf(factor) & ~missed, "^", style.GREEN, "no variance left"),
    ):
        if rows.any():
            top = np.full(rows.sum(), axes.get_ylim()[1] / 1.5)
            axes.plot(s[rows], top, marker, color=colour, ms=5, label=label)
    return figure.keyed(columns=2)
