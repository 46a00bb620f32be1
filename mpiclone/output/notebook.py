"""An analysis as one short table, for a notebook or a Python prompt."""

from html import escape

from mpiclone.output.formatting import MISSING, plus_minus, table
from mpiclone.output.text import describe
from mpiclone.post.findings import Findings

HEADER = ("s", "psi ± error", "verdict", "mean of O/t", "its verdict")
MOST_ROWS = 12  # a longer table shows its two ends


def to_plain(analysis: Findings) -> str:
    return "\n".join([describe(analysis.study), table(HEADER, _rows(analysis)), *_hint(analysis)])


def to_html(analysis: Findings) -> str:
    lines = [("th", HEADER), *(("td", row) for row in _rows(analysis))]
    rows = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in lines)
    return (
        f"<table><caption>{escape(describe(analysis.study))}</caption>"
        f"{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
        f"{''.join(f'<p>{escape(hint)}</p>' for hint in _hint(analysis))}"
    )


def _rows(analysis: Findings) -> list[list[str]]:
    c, rows = analysis.cumulants, []
    for i, e in enumerate(analysis):
        mean = plus_minus(c.mean[i], c.mean_error[i])
        verdict = MISSING if mean == MISSING else "ok" if c.mean_reliable[i] else "unreliable"
        rows.append([f"{e.s:.10g}", plus_minus(e.psi, e.error), e.verdict, mean, verdict])
    if len(rows) > MOST_ROWS:
        rows[MOST_ROWS // 2 : -MOST_ROWS // 2] = [["…"] * len(HEADER)]
    return rows


def _hint(analysis: Findings) -> list[str]:
    facts = {
        f"Runs done: {analysis.done:,} of {analysis.total:,}.": analysis.done < analysis.total,
        f"Unreliable values of ψ: {(count := sum(bool(e.doubts) for e in analysis))}.": count,
        f"Warnings: {(count := len(analysis.warnings()))}.": count,
    }
    shown = [text for text, holds in facts.items() if holds]
    return [" ".join([*shown, "`to_text()` has the rest."])] * bool(shown)
