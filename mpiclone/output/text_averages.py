"""The mean, variance, rate function and measured averages, as text for a terminal."""

import math
from collections.abc import Iterator

import numpy as np

from mpiclone.models.protocol import Model
from mpiclone.output.entries import labels
from mpiclone.output.formatting import MISSING, plus_minus, table, verdict, wrapped
from mpiclone.post.answers import Average
from mpiclone.post.findings import Findings

MOST_ENTRIES = 24  # of a profile, and
MOST_PROFILES = 5  # of values of s, for the profiles to be printed whole


def parts(analysis: Findings) -> Iterator[str]:
    if np.isfinite(analysis.cumulants.mean).any():
        yield _cumulants(analysis)
    for name in dict.fromkeys(name for estimate in analysis for name in estimate.averages):
        averages = {e.s: e.averages[name] for e in analysis if name in e.averages}
        is_array = any(np.ndim(average.value) for average in averages.values())
        yield (
            _arrays(name, averages, analysis.study.model) if is_array else _numbers(name, averages)
        )
    if reasons := list(_reasons(analysis)):
        yield "\n".join(wrapped(reason, "  ") for reason in reasons)


def _cumulants(analysis: Findings) -> str:
    c = analysis.cumulants
    columns = {
        "s": [f"{s:.10g}" for s in c.s],
        "mean": list(map(plus_minus, c.mean, c.mean_error)),
        "variance": list(map(plus_minus, c.variance, c.variance_error)),
        "rate": list(map(plus_minus, c.rate, c.rate_error)),
        "of all": list(map(_verdict, c.reliable, c.variance)),
        "of the mean": list(map(_verdict, c.mean_reliable, c.mean)),
    }
    if c.mean_source == "difference":
        shown = {"mean": "mean of O/t", "variance": "variance rate", "rate": "rate function"}
        shown |= {"of all": "verdict"}
    else:
        shown = {"mean": "mean of O/t", "rate": "rate function", "of the mean": "verdict"}
        if np.isfinite(c.variance).any():
            shown |= {"variance": "variance rate", "of all": "its verdict"}
    rows = zip(columns["s"], *(columns[key] for key in shown), strict=True)
    notes = c.notes(is_listed=not analysis.study.span)
    return "\n".join([table(["s", *shown.values()], rows), *map(wrapped, notes)])


def _verdict(reliable: bool, value: float) -> str:
    return MISSING if math.isnan(value) else verdict(reliable)


def _numbers(name: str, averages: dict[float, Average]) -> str:
    rows = [[f"{s:.10g}", plus_minus(a.value, a.error), a.verdict] for s, a in averages.items()]
    return table(["s", name, "verdict"], rows)


def _arrays(name: str, averages: dict[float, Average], model: Model) -> str:
    shape = next(iter(averages.values())).value.shape
    if math.prod(shape) <= MOST_ENTRIES and len(averages) <= MOST_PROFILES:
        rows = [
            [label, *(plus_minus(a.value.flat[k], a.error.flat[k]) for a in averages.values())]
            for k, label in enumerate(labels(model, name, shape))
        ]
        verdicts = ["verdict", *(average.verdict for average in averages.values())]
        return table([name, *(f"s = {s:.10g}" for s in averages)], [*rows, verdicts])
    rows = [
        [
            f"{s:.10g}",
            f"{a.value.min():.4g} to {a.value.max():.4g}",
            f"{a.error.max():.2g}",
            a.verdict,
        ]
        for s, a in averages.items()
    ]
    summary = table(["s", name, "largest error", "verdict"], rows)
    return f"{summary}\n`--json` and `--csv` give all its {math.prod(shape):,} entries."


def _reasons(analysis: Findings) -> Iterator[str]:
    """An unreliable ψ has had its say, and a measure repeats nothing of the mean."""
    for e in analysis:
        if e.mean and not e.doubts:
            own = {name: a.reasons for name, a in e.averages.items() if not e.mean.reasons}
            for name, reasons in {"mean": e.mean.reasons, **own}.items():
                if reasons:
                    yield f"At s = {e.s:.10g}, `{name}` is unreliable. {' '.join(reasons)}"
