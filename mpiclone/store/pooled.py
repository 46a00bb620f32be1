"""Files of one study that differ in seed, s or sizes, read as if they were one.

A run is known by its seed, series, s, size and realization, since these decide its random numbers.
Where several files hold it, it counts once.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiclone.engines.runs import Runs
from mpiclone.store.layout import NO_PILOT
from mpiclone.store.results import Results
from mpiclone.store.series import Source, StoredSeries, as_runs, current
from mpiclone.store.sheet import GRID, Rows, Sheet, row_dtype

Seeded = tuple[int, StoredSeries]


class Pooled(Results):
    """It has no sheets of its own. Its realizations are those of each seed in turn."""

    def __init__(self, files: Sequence[Results]) -> None:
        self.files = sorted(files, key=lambda file: file.study.seed)
        self.path = self.files[0].path
        values = sorted({s for file in files for s in file.study.s})
        self._series = {s: self._pool(s) for s in values}
        every = [series for found in self._series.values() for series in found]
        self.study = self.files[0].study
        if not self.study.error:
            self.study = replace(
                self.study,
                clones=tuple(sorted({size for file in files for size in file.study.clones})),
                realizations=max(series.study.realizations for series in every),
            )
        self.study = replace(self.study, s=tuple(values))
        grid = Sheet.of_runs(GRID, self.study)
        self.s, self.clones = np.array(grid.s), np.array(grid.clones, np.int64)
        self.times, self.realizations = self.files[0].times, grid.count
        self.pilots = [next((one.pilot for one in self.series(s)), NO_PILOT) for s in values]

    def series(self, s: float) -> list[StoredSeries]:
        """One for each branch."""
        return self._series.get(s, [])

    def rows(self, name: str, s: float) -> Rows:
        return max((file.rows(name, s) for file in self.files), key=len)

    def tally(self) -> tuple[int, int]:
        every = [series for found in self._series.values() for series in found]
        total = sum(_planned(cell) for series in every for cell in series.sources)
        return sum(int(series.counts().sum()) for series in every), total

    def ending(self, s: float) -> Mapping[str, Any] | None:
        return next(filter(None, (file.ending(s) for file in self.files)), None)

    @property
    def complete(self) -> bool:
        if self.study.error:
            return all(file.complete for file in self.files)
        done, total = self.tally()
        return done == total

    def counts(self) -> NDArray[np.int64]:
        cells = np.ndindex(len(self.s), len(self.clones))
        counts = [sum(source.done for source in self._sources(*cell)) for cell in cells]
        return np.array(counts, np.int64).reshape(len(self.s), len(self.clones))

    def done(self, i_s: int, i_clones: int) -> NDArray[np.bool_]:
        """Pooled runs have no numbers of their own, so the finished ones come first."""
        done = sum(source.done for source in self._sources(i_s, i_clones))
        return np.arange(self.realizations) < done

    def blocks(self, i_s: int, i_clones: int) -> Iterator[Runs]:
        for source in self._sources(i_s, i_clones):
            yield from map(as_runs, source.blocks())

    def close(self) -> None:
        for file in self.files:
            file.close()

    def __repr__(self) -> str:
        done, total = self.tally()
        return f"<Results of {len(self.files)} files: {done:,} of {total:,} runs done>"

    def _sources(self, i_s: int, i_clones: int) -> tuple[Source, ...]:
        grid, size = self.series(self.study.s[i_s])[0], self.study.clones[i_clones]
        return grid.sources[grid.clones.index(size)] if size in grid.clones else ()

    def _pool(self, s: float) -> list[StoredSeries]:
        branches: dict[int, dict[tuple[object, ...], list[Seeded]]] = {}
        for file in self.files:
            for series in current(file.series(s)):
                # A run's bias depends on these, so only runs that share them make one cell.
                kind = series.study.time, series.study.samples, f"{series.pilot.interval:.9g}"
                kinds = branches.setdefault(series.branch, {})
                kinds.setdefault(kind, []).append((file.study.seed, series))
        pooled = []
        for _, kinds in sorted(branches.items()):
            candidates = [_joined(group) for group in kinds.values()]
            pooled.append(best := max(candidates, key=_effort))
            if left_out := sum(int(c.counts().sum()) for c in candidates if c is not best):
                logging.getLogger("mpiclone").warning(
                    f"At s = {s:g}, {left_out:,} runs have another time or interval than the "
                    "bulk of the pooled work, and are left out."
                )
        return pooled


def _joined(group: Sequence[Seeded]) -> StoredSeries:
    cells: dict[int, list[Source]] = {}
    counted: dict[tuple[int, int, int], NDArray[np.bool_]] = {}
    for seed, series in group:
        for size, (source,) in zip(series.clones, series.sources, strict=True):
            done = source.stored.done(source.i_s, source.i_clones)
            earlier = counted.get((seed, series.step, size), done[:0])
            seen = np.pad(earlier, (0, max(0, len(done) - len(earlier))))
            new = done & ~seen[: len(done)]
            seen[: len(done)] |= done
            counted[seed, series.step, size] = seen
            planned = len(seen) - len(earlier)
            own = source._replace(done=int(new.sum()), planned=planned, among=new)
            cells.setdefault(size, []).append(own)
    first, clones = group[0][1], tuple(sorted(cells))
    fields = {name: first.dtype[name] for name in first.dtype.names or ()}
    for _, series in group:
        names = series.dtype.names or ()
        fields = {n: kind for n, kind in fields.items() if n in names and series.dtype[n] == kind}
    return replace(
        first,
        study=replace(first.study, clones=clones, realizations=max(map(_planned, cells.values()))),
        dtype=row_dtype(fields),
        sources=tuple(tuple(cells[size]) for size in clones),
    )


def _planned(cell: Sequence[Source]) -> int:
    return sum(source.planned for source in cell)


def _effort(series: StoredSeries) -> float:
    return float(series.counts() @ np.array(series.clones, float)) * series.study.time
