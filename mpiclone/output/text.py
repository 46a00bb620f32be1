"""An analysis as text for a terminal: the answers first, then the reasons, then the details."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from mpiclone.post.estimate import Estimate
from mpiclone.post.findings import Findings
from mpiclone.study import Study

MISSING = "-"
WIDTH = 100


def plus_minus(value: float, error: float) -> str:
    """`value ± error`, both rounded to the error's second digit."""
    if not math.isfinite(value):
        return MISSING
    if not math.isfinite(error):
        return _rounded(value, error)
    return f"{_rounded(value, error)} ± {_rounded(error, error)}"


def describe(study: Study) -> str:
    """The model, observable and engine in one line."""
    texts = {key: _parameter(value) for key, value in study.model.parameters.items()}
    shown = ", ".join(f"{key} = {text}" for key, text in texts.items() if text)
    model = f"{study.model['name']} ({shown})" if shown else study.model["name"]
    return f"{model}, observable {study.observable}, method {study.method}"


def _parameter(value: object) -> str:
    """A number, or one for each axis. Anything else is left out."""
    if isinstance(value, list) and 0 < len(value) <= 3 and all(texts := [*map(_parameter, value)]):
        return f"[{', '.join(texts)}]"
    return f"{value:g}" if isinstance(value, int | float) and not isinstance(value, bool) else ""


def describe_runs(study: Study) -> str:
    if study.error:
        return f"T, N_c and R chosen for an error of {study.error}"
    sizes = study.clones
    clones = f"{sizes[0]} to {sizes[-1]} ({len(sizes)} sizes)" if len(sizes) > 1 else sizes[0]
    return f"T = {study.time:g}, N_c = {clones}, R = {study.realizations}"


def to_text(analysis: Findings) -> str:
    parts = [_heading(analysis), _answers(analysis)]
    parts += [_reasons(estimate) for estimate in analysis if estimate.reasons]
    if analysis.study.error:
        parts.append(_chosen(analysis))
    if len(analysis.estimates) == 1 and analysis.estimates[0].by_clones:
        parts.append(_details(analysis.estimates[0]))
    if any(math.isfinite(mean) for mean in analysis.cumulants.mean):
        parts.append(_beyond(analysis))
    parts += [_wrapped(f"Warning: {warning}") for warning in analysis.warnings()]
    return "\n\n".join(parts)


def _heading(analysis: Findings) -> str:
    study, line = analysis.study, describe_runs(analysis.study)
    if analysis.done < analysis.total:
        line += f"; partial: {analysis.done:,} of {analysis.total:,} runs are done"
    return f"{describe(study)}\n{line}"


def _answers(analysis: Findings) -> str:
    header = ["s", "psi ± error", "verdict", "standard", "extrapolated", "exact"]
    rows = [
        [
            f"{e.s:.10g}",
            plus_minus(e.psi, e.error),
            e.verdict,
            _rounded(e.standard, e.error),
            _rounded(e.f_inf_inf, e.error),
            MISSING if e.exact is None else f"{e.exact + 0.0:.10g}",
        ]
        for e in analysis
    ]
    columns = None if any(e.exact is not None for e in analysis) else -1
    return _table(header[:columns], [row[:columns] for row in rows])


def _chosen(analysis: Findings) -> str:
    rows = [
        [
            f"{e.s:.10g}",
            str(e.step),
            f"{e.times[-1]:g}",
            f"{e.by_clones[0].clones} to {e.by_clones[-1].clones}",
            str(e.by_clones[-1].realizations),
        ]
        for e in analysis
        if e.by_clones
    ]
    return _table(["s", "step", "T", "N_c", "R"], rows)


def _reasons(estimate: Estimate) -> str:
    items = [_wrapped(f"  - {reason}", "    ") for reason in estimate.reasons]
    return "\n".join([f"s = {estimate.s:.10g} is unreliable:", *items])


def _details(estimate: Estimate) -> str:
    rows = [
        [
            str(size.clones),
            str(size.realizations),
            plus_minus(size.mean, size.sem),
            _rounded(size.phi, size.sem),
            plus_minus(size.f_inf, size.time_fit.error),
        ]
        for size in estimate.by_clones
    ]
    fits = {
        "f_inf_inf": (estimate.f_inf_inf, estimate.size_fit.error),
        f"g_inf at t = {estimate.at:g}": (estimate.g_inf, estimate.fixed_time_fit.error),
        "exponent of 1/t": estimate.time_exponent,
        "exponent of 1/N_c": estimate.size_exponent,
    }
    lines = [f"  {name}: {plus_minus(*fit)}" for name, fit in fits.items() if math.isfinite(fit[0])]
    if lines:
        lines.insert(0, f"\nFits over t ≥ {estimate.window:g}, with statistical errors only:")
    return "\n".join([_table(["N_c", "runs", "mean at T", "phi", "f_inf"], rows), *lines])


def _beyond(analysis: Findings) -> str:
    c = analysis.cumulants
    rows = [
        [
            f"{c.s[i]:.10g}",
            plus_minus(c.mean[i], c.mean_error[i]),
            plus_minus(c.variance[i], c.variance_error[i]),
            plus_minus(c.rate[i], c.rate_error[i]),
            "ok" if c.reliable[i] else "unreliable",
        ]
        for i in range(c.s.size)
    ]
    table = _table(["s", "mean of O/t", "variance rate", "rate function", "verdict"], rows)
    return "\n".join([table, *map(_wrapped, c.notes())])


def _rounded(value: float, error: float) -> str:
    if not math.isfinite(value):
        return MISSING
    if not 0 < error < math.inf:
        return f"{value + 0.0:.6g}"
    place = math.floor(math.log10(error)) - 1
    if -10 <= place <= 5:
        return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"
    digits = math.floor(math.log10(abs(value))) - place if value else 0
    return f"{value + 0.0:.{min(max(digits, 0), 16)}e}" if value else "0"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("   ".join(map(str.rjust, line, widths)) for line in lines)


def _wrapped(text: str, indent: str = "") -> str:
    # What to type is set in backticks, and must not be broken across lines.
    pieces = text.split("`")
    pieces[1::2] = [piece.replace(" ", "\N{NO-BREAK SPACE}") for piece in pieces[1::2]]
    filled = textwrap.fill("`".join(pieces), WIDTH, subsequent_indent=indent)
    return filled.replace("\N{NO-BREAK SPACE}", " ")
