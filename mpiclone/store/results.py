"""Reading a results file, whether complete, stopped or still being written.

    with load("contact.h5") as results:
        print(results.counts())
        psi = results.runs(0, -1).log_growth / results.times

`Results` shows the rows that were done when it was opened. Load the file again to see more.
"""

from __future__ import annotations

import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiclone.engines.runs import DIAGNOSTICS, Pilot, Runs
from mpiclone.errors import InputError
from mpiclone.store.layout import DTYPES, FORMAT_VERSION, Span, row_bytes, shapes
from mpiclone.study import Study

BLOCK_BYTES = 16 * 2**20
# What h5py raises on a file that is not what it should be.
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError)


class Results:
    """A results file, open for reading. `i_s` and `i_clones` index the axes `s` and `clones`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        with ExitStack() as stack:
            self._file = _open(self.path, stack)
            _check_format(self._file, self.path)
            try:
                self._read_header()
            except (*DAMAGE, InputError) as error:
                raise InputError(f"{self.path} is damaged: {error}") from None
            self._close = weakref.finalize(self, stack.pop_all().close)

    def _read_header(self) -> None:
        file = self._file
        attachments = {name: data[()] for name, data in file["model"].items()}
        self.study = Study.from_json(file.attrs["config"], attachments)
        self.stream_version = int(file.attrs["stream_version"])
        self.realizations = self.study.realizations
        self.s: NDArray[np.float64] = file["s"][()]
        self.clones: NDArray[np.int64] = file["clones"][()]
        self.times: NDArray[np.float64] = file["times"][()]
        axes = (tuple(self.s), tuple(self.clones), len(self.times))
        if axes != (self.study.s, self.study.clones, self.study.samples):
            raise ValueError("its axes do not match its config")
        for name, shape in shapes(self.study).items():
            if file[name].shape != shape:
                raise ValueError(f"/{name} has the shape {file[name].shape} instead of {shape}")
        columns = [file[name][()].tolist() for name in Pilot._fields]
        self.pilots = [Pilot(*row) for _, *row in zip(self.s, *columns, strict=True)]
        # Flags are read before any row, and a row is written before its flag.
        done = file["done"]
        self._done = np.array([np.packbits(done[i], axis=-1) for i in range(len(self.s))])

    def counts(self) -> NDArray[np.int64]:
        """How many realizations are done, as an array s × clones."""
        return np.bitwise_count(self._done).sum(axis=-1, dtype=np.int64)

    @property
    def complete(self) -> bool:
        return bool((self.counts() == self.realizations).all())

    def done(self, i_s: int, i_clones: int) -> NDArray[np.bool_]:
        """Which realizations are done."""
        return np.unpackbits(self._done[i_s, i_clones], count=self.realizations).view(np.bool_)

    def blocks(self, i_s: int, i_clones: int) -> Iterator[Runs]:
        """The finished realizations in order, in blocks of up to about 16 MB."""
        done = self.done(i_s, i_clones)
        for span in self._windows(i_s, i_clones):
            runs, kept = self._read(span), done[span.start : span.stop]
            yield runs if kept.all() else runs.select(kept)

    def runs(self, i_s: int, i_clones: int) -> Runs:
        """All the finished realizations at once."""
        empty = Runs(
            np.empty((0, len(self.times))), np.empty(0, np.int64), np.empty((0, len(DIAGNOSTICS)))
        )
        return Runs(*map(np.concatenate, zip(empty, *self.blocks(i_s, i_clones), strict=True)))

    def _windows(self, i_s: int, i_clones: int) -> Iterator[Span]:
        """Spans no larger than a block that cover every finished row."""
        done = self.done(i_s, i_clones)
        step = max(1, BLOCK_BYTES // row_bytes(self.study))
        for offset in range(0, self.realizations, step):
            rows = np.flatnonzero(done[offset : offset + step])
            if len(rows):
                yield Span(i_s, i_clones, offset + int(rows[0]), offset + int(rows[-1]) + 1)

    def _read(self, span: Span) -> Runs:
        if not self._close.alive:
            raise ValueError(f"{self.path} has been closed")
        try:
            return Runs(*(self._file[name][span.key] for name in Runs._fields))
        except DAMAGE as error:
            raise InputError(f"{self.path} is damaged: {error}") from None

    def _offsets(self) -> dict[str, int] | None:
        """Where each dataset starts. None if a tool such as h5repack has changed their layout."""
        offsets = {name: self._file[name].id.get_offset() for name in DTYPES}
        plain = all(offsets[n] and self._file[n].dtype == dtype for n, dtype in DTYPES.items())
        return offsets if plain else None

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        counts = self.counts()
        done = f"{counts.sum():,} of {counts.size * self.realizations:,} runs done"
        return f"<Results {str(self.path)!r}: {done}>"


def _open(path: Path, stack: ExitStack) -> h5py.File:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file, so it is not a results file")
        # Through a file object HDF5 takes no lock, and shares no cache with an earlier reader.
        stream = stack.enter_context(path.open("rb", buffering=0))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        return stack.enter_context(h5py.File(stream, "r"))
    except DAMAGE as error:
        size = path.stat().st_size
        if size == 0:
            problem = "is empty, so it is not a results file"
        elif "signature not found" in str(error):
            problem = "is not an HDF5 file, so it is not a results file"
        elif "truncated" in str(error):
            problem = f"is truncated: it ends after {size:,} bytes. Was it copied in full?"
        else:
            problem = f"is damaged or truncated: {error}"
        raise InputError(f"{path} {problem}") from None


def _check_format(file: h5py.File, path: Path) -> None:
    try:
        version = int(file.attrs["format_version"])
        ours = "config" in file.attrs
    except DAMAGE:
        ours = False
    if not ours:
        raise InputError(f"{path} is an HDF5 file, but not a results file of mpiclone")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mpiclone reads version "
            f"{FORMAT_VERSION}. Open it with the release that wrote it, or a later one."
        )
