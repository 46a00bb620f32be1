"""All that a complete or partial campaign says: `find(results)` gives one estimate for each s."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from mpiclone.post.cumulants import Cumulants, cumulants
from mpiclone.post.estimate import Estimate
from mpiclone.post.growth import estimate_growth, stored_index
from mpiclone.post.moments import Floats
from mpiclone.post.series import Bound, Cell, Series
from mpiclone.store.results import Results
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

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    @cached_property
    def cumulants(self) -> Cumulants:
        return cumulants(
            s=[estimate.s for estimate in self],
            psi=[estimate.psi for estimate in self],
            error=[estimate.error for estimate in self],
            reliable=[not estimate.doubts for estimate in self],
        )


def find(results: Results, window: float | None = None, at: float | None = None) -> Findings:
    study, counts = results.study, results.counts()
    kept = max(KEPT_VALUES // counts.size, 100)
    return Findings(
        study=study,
        times=study.times,
        at=float(study.times[-1 if at is None else stored_index(study.times, at)]),
        done=int(counts.sum()),
        total=counts.size * study.realizations,
        estimates=tuple(
            estimate_growth(grid_series(results, i_s, done), window, at, kept)
            for i_s, done in enumerate(counts.tolist())
        ),
    )


def grid_series(results: Results, i_s: int, done: list[int]) -> Series:
    """One s of the grid s × clones × realizations. `done` counts the runs of each size."""
    study, pilot = results.study, results.pilots[i_s]
    return Series(
        s=study.s[i_s],
        method=study.method,
        times=study.times,
        cells=[
            Cell(clones=clones, done=done[j], blocks=partial(results.blocks, i_s, j))
            for j, clones in enumerate(study.clones)
        ],
        realizations=study.realizations,
        interval=pilot.interval,
        interval_is_set=study.interval is not None,
        bound=Bound(value=pilot.lower_bound),
    )
