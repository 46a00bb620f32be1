"""The serial writer, and the rule that both writers keep: a row reaches the disk before its flag.

Every dataset is contiguous and allocated when the file is built, so a row has a fixed place and
is written there as plain bytes. HDF5's own structures never change afterwards, which is why no
kill can leave the file unreadable.

    file = RowFile(place)
    flusher = Flusher(file, then=file.mark)
    file.write(span, runs)
    flusher.add(span)   # synced, and only then marked done, within half a second
    flusher.finish()
"""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from mpiclone.engines.runs import Runs
from mpiclone.errors import MpicloneError
from mpiclone.store.layout import DTYPES, Span

FLUSH_SECONDS = 0.5


class Place(NamedTuple):
    """Where rows go: all that a rank needs to write them."""

    path: Path
    offsets: Mapping[str, int]
    shape: tuple[int, ...]  # s × clones × realizations


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's complaint about a write into one message."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise MpicloneError(f"cannot write {path}: {reason}") from None


class RowFile:
    """A results file, open for rows and flags."""

    def __init__(self, place: Place) -> None:
        self.place = place
        with writing(place.path):
            self._descriptor = os.open(place.path, os.O_RDWR)
        self._size = os.fstat(self._descriptor).st_size

    def write(self, span: Span, runs: Runs) -> None:
        for offset, data in self._pieces(span, runs):
            self._put(offset, data)

    def holds(self, span: Span, runs: Runs) -> bool:
        with writing(self.place.path):
            return all(
                os.pread(self._descriptor, len(data), offset) == data.tobytes()
                for offset, data in self._pieces(span, runs)
            )

    def mark(self, span: Span) -> None:
        """Flags rows as done. They must have been synced by the rank that wrote them."""
        self._put(self.place.offsets["done"] + self._first(span), memoryview(b"\1" * span.rows))

    def sync(self) -> None:
        with writing(self.place.path):
            getattr(os, "fdatasync", os.fsync)(self._descriptor)
            status = os.fstat(self._descriptor)
        if status.st_nlink == 0 or status.st_size < self._size:
            raise MpicloneError(f"{self.place.path} was deleted or replaced during the run")

    def close(self) -> None:
        os.close(self._descriptor)

    def _first(self, span: Span) -> int:
        _, sizes, realizations = self.place.shape
        return (span.i_s * sizes + span.i_clones) * realizations + span.start

    def _pieces(self, span: Span, runs: Runs) -> Iterator[tuple[int, memoryview]]:
        for name, column in zip(Runs._fields, runs, strict=True):
            data = np.ascontiguousarray(column, DTYPES[name]).data.cast("B")
            yield self.place.offsets[name] + self._first(span) * (len(data) // span.rows), data

    def _put(self, offset: int, data: memoryview) -> None:
        with writing(self.place.path):
            while data:
                written = os.pwrite(self._descriptor, data, offset)
                offset, data = offset + written, data[written:]


class Flusher:
    """Syncs the file in the background, then hands each span that is now on disk to `then`."""

    def __init__(self, file: RowFile, then: Callable[[Span], None]) -> None:
        self.error: MpicloneError | None = None
        self._file, self._then = file, then
        self._spans: SimpleQueue[Span] = SimpleQueue()
        self._wake = threading.Event()
        self._ending = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def add(self, span: Span) -> None:
        self._spans.put(span)

    def hurry(self) -> None:
        self._wake.set()

    def finish(self) -> None:
        """Flushes what is left. A failure, now or earlier, stands in `error`."""
        self._ending = True
        self._wake.set()
        self._thread.join()

    def _work(self) -> None:
        try:
            while not self._ending:
                self._wake.wait(FLUSH_SECONDS)
                self._wake.clear()
                self._flush()
            self._flush()
        except MpicloneError as error:
            # No retry: after a failed sync the system may have dropped the rows.
            self.error = error

    def _flush(self) -> None:
        spans = [self._spans.get() for _ in range(self._spans.qsize())]
        if spans:
            self._file.sync()
            for span in spans:
                self._then(span)
