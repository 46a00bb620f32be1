"""A study set against its results file: what is there, what is missing, and what is refused.

The file's grid only ever grows. Values of s, sizes and realizations that the file holds and the
study does not list are kept as they are, and only what the study lists is computed.
"""

import os
from collections import deque
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from mpiclone.campaign.schedule import Cell
from mpiclone.engines.runs import STREAM_VERSION, Pilot
from mpiclone.errors import InputError
from mpiclone.store.build import place_of, stretches
from mpiclone.store.results import Results
from mpiclone.store.rows import Place
from mpiclone.study import Study

ELSEWHERE = "Choose another output with -o, or delete the file to start again."


@dataclass(frozen=True)
class Plan:
    path: Path
    study: Study
    grid: Study  # what the file will hold: the study, and all that was there before
    old: Results | None
    cells: list[Cell]  # those with runs missing, indexed as in `grid`
    missing: int

    @property
    def total(self) -> int:
        return len(self.study.s) * len(self.study.clones) * self.study.realizations

    @property
    def pilots(self) -> dict[float, Pilot]:
        return dict(zip(self.old.study.s, self.old.pilots, strict=True)) if self.old else {}

    @property
    def place(self) -> Place | None:
        """Where rows go, if the file can take them as it is."""
        fits = self.old and _extent(self.old.study) == _extent(self.grid)
        return place_of(self.old) if self.old and fits else None

    @property
    def keeps_more(self) -> bool:
        return _extent(self.grid) != _extent(self.study)

    def close(self) -> None:
        if self.old:
            self.old.close()


def make_plan(study: Study, path: Path) -> Plan:
    """Reads, but never writes. Close the plan after use."""
    old = _existing(path)
    try:
        grid = replace(study, output=None)
        if old:
            _check_same(study, old)
            grid = replace(
                grid,
                s=tuple(sorted({*study.s, *old.study.s})),
                clones=tuple(sorted({*study.clones, *old.study.clones})),
                realizations=max(study.realizations, old.realizations),
            )
        cells = _cells(study, grid, old)
        if cells:
            _check_writable(path, old)
    except BaseException:
        if old:
            old.close()
        raise
    return Plan(path, study, grid, old, cells, sum(cell.left for cell in cells))


def _extent(study: Study) -> tuple[object, ...]:
    return study.s, study.clones, study.realizations


def _existing(path: Path) -> Results | None:
    try:
        return Results(path) if path.exists() else None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    except InputError as error:
        reason = str(error) if str(error).endswith((".", "?")) else f"{error}."
        raise InputError(f"{reason} It was left as it is. Choose another output with -o.") from None


def _check_same(study: Study, old: Results) -> None:
    if differences := study.differences(old.study):
        raise InputError(
            f"{old.path} holds a different study: {'; '.join(differences)}. "
            f"Only `s`, `clones` and `realizations` can be added to. {ELSEWHERE}"
        )


def _check_writable(path: Path, old: Results | None) -> None:
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK | os.X_OK) or (old and not os.access(path, os.W_OK)):
        raise InputError(f"cannot write {path}: it or its folder is read-only")
    if old and old.stream_version != STREAM_VERSION:
        raise InputError(
            f"{path} was written by engines with other random streams (stream version "
            f"{old.stream_version}, now {STREAM_VERSION}), so new rows cannot join it. It can "
            f"still be analysed, or finished with the release that began it. {ELSEWHERE}"
        )


def _cells(study: Study, grid: Study, old: Results | None) -> list[Cell]:
    places, old_places = _places(grid), _places(old.study) if old else {}
    cells = []
    for s, clones in product(study.s, study.clones):
        missing = [(0, study.realizations)]
        if old and (s, clones) in old_places:
            needed = np.ones(study.realizations, bool)
            done = old.done(*old_places[s, clones])[: study.realizations]
            needed[: len(done)] = ~done
            missing = stretches(needed)
        if missing:
            cells.append(Cell(places[s, clones], clones, deque(missing)))
    return cells


def _places(study: Study) -> dict[tuple[float, int], tuple[int, int]]:
    cells = product(enumerate(study.s), enumerate(study.clones))
    return {(s, clones): (i_s, i_clones) for (i_s, s), (i_clones, clones) in cells}
