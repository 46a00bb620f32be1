"""Analyse a complete or partial campaign."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiclone.post.estimate import Estimate, Fit, Size, Value


@dataclass(frozen=True, eq=False)
class Analysis:
    study: Any
    times: NDArray[np.float64]
    at: float
    done: int
    total: int
    estimates: tuple[Estimate, ...]

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def to_dict(self) -> dict[str, Any]:
        from mpiclone.post.fields import to_dict

        return to_dict(self)

    def to_json(self) -> str:
        import json

        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_text(self) -> str:
        return "\n".join(
            f"s = {e.s}: {e.psi} ± {e.error} {e.verdict}; standard {e.standard}, "
            f"extrapolated {e.f_inf_inf}, exact {e.exact}"
            for e in self
        )


def _fit(x: Any, y: Any, sem: Any) -> Fit:
    if len(x) < 2:
        return Fit()
    weights = np.linalg.pinv(np.stack([np.ones(len(x)), 1 / np.asarray(x, float)], 1))
    return Fit(*map(float, weights @ y), float(np.sqrt(weights[0] ** 2 @ np.square(sem))))


def analyze(
    results: Any, window: float | None = None, at: float | None = None, exact: bool = True
) -> Analysis:
    times = np.asarray(results.times)
    start = 0.3 * times[-1] if window is None else window
    k = len(times) - 1 if at is None else int(np.abs(times - at).argmin())
    known = None
    if exact:
        from mpiclone.exact import cheap_exact

        known = cheap_exact(results.study)
    counts, estimates, late = results.counts(), [], times >= start
    for i, s in enumerate(map(float, results.s)):
        sizes = []
        for j in np.flatnonzero(counts[i]):
            growth = results.runs(i, j).log_growth
            psi, n = growth / times, len(growth)
            sem = psi.std(0) / np.sqrt(max(n - 1, 1))
            phi = (np.logaddexp.reduce(growth) - np.log(n)) / times
            fit = _fit(times[late], psi.mean(0)[late], sem[late])._replace(error=sem[-1])
            slope = Value(fit.limit, fit.error)
            clones = int(results.clones[j])
            sizes.append(Size(clones, n, psi.mean(0), sem, phi, fit, Value(), slope, psi[:, k]))
        x, sems = [z.clones for z in sizes], [z.sem for z in sizes]
        f = _fit(x, [z.f_inf for z in sizes], sems)
        g = _fit(x, [z.mean_curve[k] for z in sizes], sems)
        reasons = ("The scalings have not been tested.",)
        value = known[s] if known else None
        estimates.append(
            Estimate(s, f.limit, f.error, 0.0, reasons, start, tuple(sizes), f, g, Value(), value)
        )
    total = counts.size * results.realizations
    return Analysis(
        results.study, times, float(times[k]), int(counts.sum()), total, tuple(estimates)
    )
