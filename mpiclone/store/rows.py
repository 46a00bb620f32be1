"""The serial writer, and the rule that both writers keep: a row reaches the disk before its flag.

Every dataset is contiguous and allocated when the file is built, so a row has a fixed place and
is written there as plain bytes. HDF5's own structures never change afterwards, which is why no
kill can leave the file unreadable.

    writer = Writer(places)
    flusher = Flusher(writer, then=writer.mark)
    writer.write(span, rows)
    flusher.add(span)   # synced, and only then marked done, within half a second
    flusher.finish()
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from mpiclone.errors import MpicloneError
from mpiclone.store.disk import put, sync, writing
from mpiclone.store.sheet import Rows, Sheet, Span

FLUSH_SECONDS = 0.5


class Place(NamedTuple):
    """Where the rows of one sheet go: all that a rank needs to write them."""

    path: Path
    name: str
    shape: tuple[int, ...]
    offsets: Mapping[str, int]  # of `done`, and of each field that is not empty

    @classmethod
    def of(cls, path: Path, sheet: Sheet, offsets: Mapping[str, int]) -> "Place":
        return cls(path, sheet.name, sheet.shape, offsets)

    @property
    def fields(self) -> list[str]:
        return [name for name in self.offsets if name != "done"]

    def first(self, span: Span) -> int:
        """How many rows lie before the span."""
        sizes = self.shape[1] if len(self.shape) == 3 else 1
        return (span.i_s * sizes + span.i_clones) * self.shape[-1] + span.start


class Writer:
    """Results files, open for rows and flags. A span's `sheet` is its index in `places`.

    Rows must have the dtype of their sheet.
    """

    def __init__(self, places: Sequence[Place]) -> None:
        self.places = places
        self._descriptors: dict[Path, int] = {}
        self._opened: dict[Path, os.stat_result] = {}
        try:
            for path in dict.fromkeys(place.path for place in places):
                with writing(path):
                    self._descriptors[path] = os.open(path, os.O_RDWR)
                    self._opened[path] = os.fstat(self._descriptors[path])
        except MpicloneError:
            Writer.close(self)
            raise

    def write(self, span: Span, rows: Rows) -> None:
        path = self.places[span.sheet].path
        with writing(path):
            for offset, data in self._pieces(span, rows):
                put(self._descriptors[path], data, offset)

    def holds(self, span: Span, rows: Rows) -> bool:
        path = self.places[span.sheet].path
        with writing(path):
            return all(
                os.pread(self._descriptors[path], len(data), offset) == data.tobytes()
                for offset, data in self._pieces(span, rows)
            )

    def mark(self, span: Span) -> None:
        """Flags rows as done. They must have been synced by the rank that wrote them."""
        place = self.places[span.sheet]
        with writing(place.path):
            offset = place.offsets["done"] + place.first(span)
            put(self._descriptors[place.path], b"\1" * span.rows, offset)

    def sync(self, spans: Iterable[Span] | None = None) -> None:
        """Makes sure that the files of these spans, or all, are on disk and still there."""
        places = self.places if spans is None else (self.places[span.sheet] for span in spans)
        for path in {place.path for place in places}:
            with writing(path):
                sync(self._descriptors[path])
                now, then = os.fstat(self._descriptors[path]), self._opened[path]
            # Some file systems count no links at all.
            if (then.st_nlink and not now.st_nlink) or now.st_size < then.st_size:
                raise MpicloneError(f"{path} was deleted or replaced during the run")

    def close(self) -> None:
        """Every row that counts has been synced, so a failure here loses nothing."""
        while self._descriptors:
            with suppress(OSError):
                os.close(self._descriptors.popitem()[1])

    def _pieces(self, span: Span, rows: Rows) -> Iterator[tuple[int, memoryview]]:
        place = self.places[span.sheet]
        for name in place.fields:
            data = np.ascontiguousarray(rows[name]).reshape(-1).view(np.uint8).data
            yield place.offsets[name] + place.first(span) * (len(data) // span.rows), data


class Flusher:
    """Syncs rows in the background, then hands each span that is now on disk to `then`."""

    def __init__(self, writer: Writer, then: Callable[[Span], None]) -> None:
        self.error: MpicloneError | None = None
        self._writer, self._then = writer, then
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
            self._writer.sync(spans)
            for span in spans:
                self._then(span)
