"""Analyse a complete or partial campaign, a block of rows at a time.

For each s, a first pass finds where the transient ends. A second measures the paper's estimators in
that window. The growth rates in the window are then extrapolated in N_c, and judged.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mpiclone.errors import InputError
from mpiclone.output import fields, text
from mpiclone.post import verdict
from mpiclone.post.cumulants import Cumulants, cumulants
from mpiclone.post.estimate import Estimate, Size
from mpiclone.post.extrapolation import extrapolate
from mpiclone.post.fits import free_exponent, inverse_fit
from mpiclone.post.fluctuations import variance_scaling
from mpiclone.post.moments import Floats
from mpiclone.post.sizes import measure_size
from mpiclone.post.survey import Survey, survey
from mpiclone.post.transient import find_transient, marks_for, window_weights

if TYPE_CHECKING:
    from mpiclone.store.results import Results
    from mpiclone.study import Study

KEPT_VALUES = 5_000_000  # of Ψ, over all cells, for the shapes of the distributions


@dataclass(frozen=True, eq=False)
class Analysis:
    """Iterate over it for one `Estimate` for each s."""

    study: Study
    times: Floats
    at: float  # the stored time of g∞ and of the distributions
    done: int  # runs
    total: int
    estimates: tuple[Estimate, ...]

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    @cached_property
    def cumulants(self) -> Cumulants:
        return cumulants(*zip(*((e.s, e.psi, e.error, not e.reasons) for e in self), strict=True))

    def to_dict(self) -> dict[str, Any]:
        return fields.to_dict(self)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_text(self) -> str:
        return text.to_text(self)


def analyze(
    results: Results, window: float | None = None, at: float | None = None, exact: bool = True
) -> Analysis:
    study, counts = results.study, results.counts()
    times = np.concatenate([[0.0], study.times])
    start = None if window is None else _window_index(times, window)
    moment = study.samples if at is None else _stored_index(times, at)
    with np.errstate(all="ignore"):  # what cannot be computed becomes NaN
        estimates = [
            _estimate(results, i_s, counts, times, start, moment) for i_s in range(len(study.s))
        ]
    if exact:  # only now, so that it cannot feed an estimate
        from mpiclone.exact import cheap_exact

        known = cheap_exact(study) or {}
        estimates = [replace(estimate, exact=known.get(estimate.s)) for estimate in estimates]
    done, total = int(counts.sum()), counts.size * study.realizations
    return Analysis(study, study.times, float(times[moment]), done, total, tuple(estimates))


def _window_index(times: Floats, window: float) -> int:
    index = int(np.searchsorted(times, window * (1 - 1e-9)))
    if not window >= 0 or index > len(times) - 2:
        raise InputError(f"the window must start between 0 and {times[-2]:g}, not at {window:g}")
    return index


def _stored_index(times: Floats, at: float) -> int:
    index = 1 + int(np.abs(times[1:] - at).argmin())
    if not math.isclose(times[index], at, rel_tol=1e-5):
        raise InputError(f"the results hold no t = {at:g}. The nearest is {times[index]:g}.")
    return index


def _estimate(
    results: Results, i_s: int, counts: Any, times: Floats, start: int | None, at: int
) -> Estimate:
    study, cells = results.study, np.flatnonzero(counts[i_s]).tolist()
    s = study.s[i_s]
    if not cells:
        return Estimate(s, reasons=("No run has finished: run the campaign again to go on.",))
    marks = marks_for(times, start)
    marked, chosen = times[marks], None if start is None else marks.tolist().index(start)
    surveys = [survey(study.clones[j], results.blocks(i_s, j), times, marks) for j in cells]
    used = _usable(surveys)
    surveys = [surveys[k] for k in used]
    transient = find_transient(surveys, marked, chosen)

    start, kept = marks[transient.start], max(KEPT_VALUES // counts.size, 100)
    sizes = [
        measure_size(study.clones[j], results.blocks(i_s, j), times, start, at, kept) for j in cells
    ]
    estimate = _papers_fits(s, sizes, times, start, at)
    if s == 0:  # probability is conserved
        return replace(estimate, psi=0.0, statistical_error=0.0, systematic_error=0.0)

    sizes = [sizes[k] for k in used]
    window, length = window_weights(marked, transient.start), times[-1] - times[start]
    limit = extrapolate(surveys, window, length, sizes[-1].slope_shape.kurtosis)
    estimate = replace(
        estimate,
        psi=limit.psi.value,
        statistical_error=limit.psi.error,
        systematic_error=math.hypot(limit.error, np.fmax(transient.error, 0)),
    )
    evidence = verdict.Evidence(
        study, results.pilots[i_s], surveys, sizes, transient, limit, estimate.error, start
    )
    return replace(estimate, reasons=verdict.reasons(evidence))


def _usable(surveys: Sequence[Survey]) -> list[int]:
    """A size that has hardly begun, as in a file being extended, must not spoil the others."""
    for fewest in (verdict.FEWEST_REALIZATIONS, 2):
        used = [k for k, survey in enumerate(surveys) if survey.realizations >= fewest]
        if len(used) >= min(verdict.FEWEST_SIZES, len(surveys)):
            return used
    return list(range(len(surveys)))


def _papers_fits(s: float, sizes: Sequence[Size], times: Floats, start: int, at: int) -> Estimate:
    clones = np.array([size.clones for size in sizes], float)
    limits, _, errors = np.array([size.time_fit for size in sizes]).T
    means, sems = np.array([(z.mean_curve[at - 1], z.sem_curve[at - 1]) for z in sizes]).T
    slopes, slope_errors = np.array([size.slope for size in sizes]).T
    late = slice(max(start - 1, 0), None)
    return Estimate(
        s,
        window=float(times[start]),
        by_clones=tuple(sizes),
        size_fit=inverse_fit(clones, limits, errors),
        fixed_time_fit=inverse_fit(clones, means, sems),
        size_exponent=free_exponent(clones, slopes, np.diag(slope_errors**2)),
        variance_scaling=variance_scaling(
            clones,
            times[1:][late],
            [size.variance_curve[late] for size in sizes],
            [size.realizations for size in sizes],
            [size.shape.kurtosis for size in sizes],
        ),
    )
