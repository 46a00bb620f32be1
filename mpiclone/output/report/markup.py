"""Pieces of HTML for the page. Arguments are HTML already, but for the numbers."""

import math
from collections.abc import Iterable, Sequence

from mpiclone.output.formatting import plus_minus

MISSING = "–"
NC = "<i>N</i><sub>c</sub>"
MEAN = '<span class="bar">Ψ</span>'
LIMIT = "<i>f</i><sub>∞∞</sub>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{cell}</th>' for cell in header)
    body = "\n".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return (
        f'<div class="scroll"><table>\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{body}\n</tbody></table></div>"
    )


def paragraph(text: str, style: str = "note") -> str:
    return f'<p class="{style}">{text}</p>'


def badge(reliable: bool) -> str:
    verdict = "ok" if reliable else "unreliable"
    return f'<span class="{verdict}">{verdict}</span>'


def number(value: float | None, digits: int = 6) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value + 0.0:.{digits}g}".replace("-", "−")


def measured(value: float, error: float) -> str:
    return plus_minus(value, error).replace("-", "−") if math.isfinite(value) else MISSING
