"""Reading a results file, whether complete, stopped or still being written.

    with load("contact.h5") as results:
        print(results.counts())
        psi = results.runs(0, -1).log_growth / results.times

`Results` shows the rows that were done when it was opened. Load the file again to see more.
"""

from __future__ import annotations

import errno
import html
import os
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiclone.engines.runs import Runs
from mpiclone.errors import InputError
from mpiclone.store.layout import FORMAT_VERSION, NO_PILOT, sheet_names
from mpiclone.store.series import StoredSeries, as_runs, joined_runs
from mpiclone.store.sheet import GRID, Rows, Sheet
from mpiclone.store.stored import DAMAGE, StoredSheet, reading
from mpiclone.study.build import restore_study


class Results:
    """A results file, open for reading. `i_s` and `i_clones` index the axes `s` and `clones`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        with ExitStack() as stack:
            file = _open(self.path, stack)
            _check_format(file, self.path)
            with reading(self.path):
                self._read_header(file)
            self._close = weakref.finalize(self, stack.pop_all().close)

    def _read_header(self, file: h5py.File) -> None:
        attachments = {name: data[()] for name, data in file["model"].items()}
        self.study = study = restore_study(file.attrs["config"], attachments)
        self.stream_version = int(file.attrs["stream_version"])
        self.sheets = {name: StoredSheet(file, self.path, name) for name in sheet_names(file)}
        grid = self.sheets[GRID].sheet
        self.realizations = grid.count
        self.s: NDArray[np.float64] = file["s"][()]
        self.clones: NDArray[np.int64] = file["clones"][()]
        self.times: NDArray[np.float64] = file["times"][()]
        expected = Sheet.of_runs(GRID, study)
        axes = (grid.s, grid.clones, grid.count, grid.dtype["log_growth"])
        if axes != (expected.s, expected.clones, expected.count, expected.dtype["log_growth"]):
            raise ValueError("its axes do not match its config")
        self.pilots = [grid.pilots.get(s, NO_PILOT) for s in grid.s]

    def series(self, s: float) -> list[StoredSeries]:
        """All series of runs at this s, by branch and then by step. The grid's comes first."""
        found = [
            StoredSeries.of(self.study, stored, stored.sheet.s.index(s))
            for stored in self.sheets.values()
            if stored.sheet.clones and s in stored.sheet.s
        ]
        return sorted(found, key=lambda series: (series.branch, series.step))

    def rows(self, name: str, s: float) -> Rows:
        """The finished rows at this s of a sheet of other tasks. None gives an empty array."""
        if not (stored := self.sheets.get(name)):
            return np.zeros(0, np.dtype([]))
        blocks = stored.blocks(stored.sheet.s.index(s)) if s in stored.sheet.s else ()
        return np.concatenate([np.zeros(0, stored.sheet.dtype), *blocks])

    def tally(self) -> tuple[int, int]:
        """How many runs of all series are done, and how many there is room for."""
        runs = [stored for stored in self.sheets.values() if stored.sheet.holds_runs]
        return sum(int(r.counts().sum()) for r in runs), sum(r.sheet.tasks for r in runs)

    def planned(self, s: float) -> int:
        """How many runs at this s there is room for."""
        sheets = (stored.sheet for stored in self.sheets.values())
        return sum(len(sheet.clones) * sheet.count for sheet in sheets if s in sheet.s)

    def ending(self, s: float) -> Mapping[str, Any] | None:
        """What was noted when `error` ended this s, unless it has been taken up again."""
        note = self.sheets[GRID].sheet.notes.get(repr(s))
        return note if isinstance(note, dict) and note.get("runs") == self.planned(s) else None

    @property
    def complete(self) -> bool:
        if self.study.error and not all(map(self.ending, self.study.s)):
            return False
        return all(stored.counts().sum() == stored.sheet.tasks for stored in self.sheets.values())

    def counts(self) -> NDArray[np.int64]:
        """How many realizations are done, as an array s × clones."""
        return self.sheets[GRID].counts()

    def done(self, i_s: int, i_clones: int) -> NDArray[np.bool_]:
        """Which realizations are done."""
        return self.sheets[GRID].done(i_s, i_clones)

    def blocks(self, i_s: int, i_clones: int) -> Iterator[Runs]:
        """The finished realizations in order, in blocks of up to about 16 MB."""
        return map(as_runs, self.sheets[GRID].blocks(i_s, i_clones))

    def runs(self, i_s: int, i_clones: int) -> Runs:
        """All the finished realizations at once."""
        return joined_runs(self.blocks(i_s, i_clones), len(self.times))

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        done, total = self.tally()
        return f"<Results {str(self.path)!r}: {done:,} of {total:,} runs done>"

    def _repr_html_(self) -> str:
        study, (done, total) = self.study, self.tally()
        facts = {
            "file": self.path,
            "model": study.model["name"],
            "observable": study.observable,
            "method": study.method,
            "s": f"{study.s[0]:g}"
            + f" to {study.s[-1]:g}, {len(study.s)} values" * (len(study.s) > 1),
            "runs done": f"{done:,} of {total:,}",
        }
        rows = (f"<tr><th>{k}</th><td>{html.escape(str(v))}</td></tr>" for k, v in facts.items())
        return f"<table>{''.join(rows)}</table>"


def _open(path: Path, stack: ExitStack) -> h5py.File:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file, so it is not a results file")
        # Through a file object HDF5 takes no lock, and shares no cache with an earlier reader.
        stream = path.open("rb", buffering=0)
        stack.callback(_close_quietly, stream)
        size = os.fstat(stream.fileno()).st_size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        return stack.enter_context(h5py.File(stream, "r"))
    except DAMAGE as error:
        if isinstance(error, OSError) and error.errno and error.errno != errno.EINVAL:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if size == 0:
            problem = "is empty, so it is not a results file"
        elif "signature not found" in str(error):
            problem = "is not an HDF5 file, so it is not a results file"
        elif "truncated" in str(error):
            problem = f"is truncated: it ends after {size:,} bytes. Was it copied in full?"
        else:
            problem = f"is damaged or truncated: {error}"
        raise InputError(f"{path} {problem}") from None


def _close_quietly(stream: IO[bytes]) -> None:
    with suppress(OSError):  # it was only read
        stream.close()


def _check_format(file: h5py.File, path: Path) -> None:
    try:
        version = int(file.attrs["format_version"])
        ours = "config" in file.attrs
    except DAMAGE:
        ours = False
    if not ours:
        raise InputError(f"{path} is an HDF5 file, but not a results file of mpiclone")
    if not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mpiclone reads up to version "
            f"{FORMAT_VERSION}. Open it with the release that wrote it, or a later one."
        )
