"""A rank's computing thread. The kernels release the GIL, so the main thread stays free for
messages and signals, and the next batch is already queued when one ends.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, Queue, SimpleQueue
from typing import TYPE_CHECKING

import numpy as np

from mpiclone.campaign.messages import Batch
from mpiclone.parallel.stopping import BUSY_THREAD
from mpiclone.store.layout import Span

if TYPE_CHECKING:
    from mpiclone.engines.simulator import Simulator

HALT_SECONDS = 3.0  # a user's function that never returns cannot see the stop flag


class Computer:
    def __init__(
        self, load: Callable[[], Simulator], s: Sequence[float], clones: Sequence[int]
    ) -> None:
        self.error: BaseException | None = None
        self._load, self._s, self._clones = load, s, clones
        self._spans: SimpleQueue[Span | None] = SimpleQueue()
        # A SimpleQueue can wait for ever, if its thread is put aside for longer than the timeout.
        self._batches: Queue[Batch] = Queue()
        self._stop = np.zeros(1, np.uint8)
        self._thread = threading.Thread(target=self._work, name=BUSY_THREAD, daemon=True)
        self._thread.start()

    def add(self, span: Span) -> None:
        self._spans.put(span)

    def collect(self, timeout: float = 0.0) -> list[Batch]:
        """The batches that have finished, waiting up to `timeout` for the first."""
        batches = []
        with suppress(Empty):
            batches.append(self._batches.get(timeout > 0, timeout))
        return batches + [self._batches.get() for _ in range(self._batches.qsize())]

    def halt(self) -> list[Batch]:
        """Ends the thread, also in the middle of a task, and returns the rows that finished."""
        self._stop[0] = 1
        self._spans.put(None)
        self._thread.join(HALT_SECONDS)
        return self.collect()

    def _work(self) -> None:
        try:
            simulator = self._load()
            while (span := self._spans.get()) and not self._stop[0]:
                began = time.perf_counter()
                realizations = np.arange(span.start, span.stop, dtype=np.int64)
                runs = simulator.run(
                    self._s[span.i_s], self._clones[span.i_clones], realizations, self._stop
                )
                if rows := len(runs.events):
                    finished = span._replace(stop=span.start + rows)
                    self._batches.put(Batch(finished, time.perf_counter() - began, runs))
        except BaseException as error:
            self.error = error
