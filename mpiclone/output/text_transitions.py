"""The transitions of one study or of several, as text for a terminal."""

from collections.abc import Iterator, Sequence

from mpiclone.output.formatting import MISSING, bulleted, plus_minus, table, wrapped
from mpiclone.output.trends import Trend
from mpiclone.post.findings import Findings
from mpiclone.post.transitions.places import Transition

HEADER = ("transition at s", "verdict", "mean below", "mean above", "width")
NONE_FOUND = "No transition was found inside the range of s. One at an end needs a wider range."


def cells(one: Transition) -> list[str]:
    """Those under `HEADER`."""
    means = (f"{mean + 0.0:.4g}" for mean in (one.mean_below, one.mean_above))
    width = plus_minus(one.width, one.width_error) if one.width and one.width_error else MISSING
    return [plus_minus(one.s, one.error), one.verdict, *means, width]


def reasons(one: Transition, prefix: str = "") -> str:
    return bulleted(f"{prefix}The transition at s = {one.s:.4g} is unreliable:", one.reasons)


def shows_none(analysis: Findings) -> bool:
    """Whether a range was searched for a transition in vain."""
    return bool(analysis.study.span) and analysis.is_resolved and not analysis.transitions


def parts(analysis: Findings) -> Iterator[str]:
    if analysis.transitions:
        yield table(HEADER, map(cells, analysis.transitions))
        yield from (reasons(one) for one in analysis.transitions if one.reasons)
    if shows_none(analysis):
        yield NONE_FOUND


def side_by_side(studies: Sequence[tuple[str, Findings]], trends: Sequence[Trend]) -> Iterator[str]:
    found = [(label, one) for label, analysis in studies for one in analysis.transitions]
    if found:
        yield table(["study", *HEADER], ([label, *cells(one)] for label, one in found))
        yield from (reasons(one, f"{label}: ") for label, one in found if one.reasons)
    yield from (f"{label}: {NONE_FOUND}" for label, analysis in studies if shows_none(analysis))
    yield from (wrapped(law(trend)) for trend in trends if trend.power)


def law(trend: Trend) -> str:
    assert trend.power
    power, _, last, sizes = trend.power
    text = f"The place goes as L^({plus_minus(*power)}), from L = {sizes[0]:g} to {sizes[-1]:g}."
    text += f" Between the two largest the power is {plus_minus(*last)}." * (len(sizes) > 2)
    return f"{trend.label}: {text}" if trend.label else text
