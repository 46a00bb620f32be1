"""All that a complete or partial campaign says: `find(results)` gives one estimate for each s."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mpiclone.exact.phases import Found, Phase
from mpiclone.post.cumulants import Cumulants, cumulants
from mpiclone.post.estimate import Estimate
from mpiclone.post.growth import estimate_growth
from mpiclone.post.moments import Floats
from mpiclone.post.series import Cell, Series
from mpiclone.store.results import Results
from mpiclone.store.series import StoredSeries, current
from mpiclone.store.sheet import SEARCH
from mpiclone.study import Study

KEPT_VALUES = 5_000_000  # of Ψ, over all cells, for the shapes of the distributions


@dataclass(frozen=True, eq=False)
class Findings:
    """Iterate over it for one `Estimate` for each s."""

    study: Study
    times: Floats
    at: float  # the stored time of g∞ and of the distributions
    done: int  # runs
    total: int
    estimates: tuple[Estimate, ...]
    unsearched: tuple[float, ...] = ()  # the values of s that are `ok` with no search behind it

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    @cached_property
    def cumulants(self) -> Cumulants:
        return cumulants(
            s=[estimate.s for estimate in self],
            psi=[estimate.psi for estimate in self],
            error=[estimate.error for estimate in self],
            reliable=[not estimate.doubts for estimate in self],
            mean_range=self.study.model.mean_range,
        )

    def warnings(self) -> list[str]:
        texts = self.cumulants.warnings()
        if self.unsearched:
            texts.append(
                "The file holds no search for missed phases at s = "
                f"{', '.join(f'{s:g}' for s in self.unsearched)}, so an `ok` there may be wrong. "
                "Run the same `mpiclone run` again: it adds the search, and repeats no run."
            )
        return texts


def find(results: Results, window: float | None = None, at: float | None = None) -> Findings:
    study, estimates, unsearched = results.study, [], []
    for s in study.s:
        stored, found = current(results.series(s))[0], searched(results, s)
        kept = max(KEPT_VALUES // (len(study.s) * len(stored.study.clones)), 100)
        estimate = estimate_growth(as_series(stored, found), window, at, kept)
        estimates.append(replace(estimate, branch=stored.branch, step=stored.step))
        if found is None and s != 0 and not estimate.doubts:
            unsearched.append(s)
    done, total = results.tally()
    return Findings(
        study=study,
        times=estimates[0].times,
        at=estimates[0].at,
        done=done,
        total=total,
        estimates=tuple(estimates),
        unsearched=tuple(unsearched),
    )


def searched(results: Results, s: float) -> Found | None:
    rows = results.rows(SEARCH, s)
    return Found.from_row(rows[0]) if len(rows) else None


def as_series(stored: StoredSeries, found: Found | None) -> Series:
    study, counts = stored.study, stored.counts().tolist()
    if found is None:
        bound = float(np.fmax(stored.released_bound, -math.inf))
        phase = Phase.bounded(np.zeros(0), bound, jump_rate=math.nan, mean=math.nan)
        found = Found(phases=(phase,) * (bound > -math.inf), stay_rate=bound)
    return Series(
        s=study.s[0],
        method=study.method,
        times=study.times,
        cells=[
            Cell(clones=clones, done=counts[j], blocks=partial(stored.blocks, j))
            for j, clones in enumerate(study.clones)
        ],
        realizations=study.realizations,
        interval=stored.pilot.interval,
        interval_is_set=study.interval is not None,
        found=found,
        describe=study.model.describe,
    )
