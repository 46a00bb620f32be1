"""Turns figures into the bytes of their files, on several cores.

That is nine tenths of a report's time, and all of it in Python. So each core gets a process, which
runs this module and is sent pickled figures. `multiprocessing` would either fork a process that has
MPI and threads, or run the user's script again.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from mpiclone.output.report.style import PaperFigure

SIGNATURE = "mpiclone report"
FORMATS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": SIGNATURE}, "pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"Creator": SIGNATURE, "CreationDate": None}},
}
MOST_PROCESSES = 6  # past this, the drawing of the figures is the slower part
FIGURES_FOR_A_PROCESS = 8  # fewer do not repay its start

Files = dict[str, bytes]  # by suffix


def render(figure: PaperFigure) -> Files:
    figure.settle()
    return {suffix: figure.rendered(suffix, **options) for suffix, options in FORMATS.items()}


class Press:
    def __init__(self, processes: list[subprocess.Popen[bytes]]) -> None:
        self.processes = processes
        self._idle: SimpleQueue[Any] = SimpleQueue()
        for process in processes:
            self._idle.put(process)
        self._threads = ThreadPoolExecutor(len(processes)) if processes else None

    def submit(self, figure: PaperFigure) -> Future[Files] | None:
        return self._threads.submit(self._exchange, pickle.dumps(figure)) if self._threads else None

    @staticmethod
    def files(figure: PaperFigure, job: Future[Files] | None) -> Files:
        """Without a process, or after its death, the work is done here, where an error is seen."""
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if job:
                return job.result()
        return render(figure)

    def close(self) -> None:
        for process in self.processes:
            process.kill()
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        for process in self.processes:
            with suppress(BrokenPipeError), process:  # which closes its pipes, and waits for it
                pass

    def _exchange(self, message: bytes) -> Files:
        process = self._idle.get()
        try:
            process.stdin.write(message)
            process.stdin.flush()
            return pickle.load(process.stdout)
        finally:
            self._idle.put(process)


@contextmanager
def press(figures: int) -> Iterator[Press]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processes: list[Any] = []
    with suppress(OSError):  # such as a login node's limit on processes
        for _ in range(min(cores or 1, MOST_PROCESSES, figures // FIGURES_FOR_A_PROCESS)):
            processes.append(_start())
    with closing(Press(processes)) as opened:
        yield opened


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _serve() -> None:
    from mpiclone.output.report import shortcuts

    answers, sys.stdout = sys.stdout.buffer, sys.stderr  # a stray print must not enter them
    gc.freeze()  # the modules, which every full collection would walk again
    gc.set_threshold(50_000)
    shortcuts.remember_fonts()
    shortcuts.remember_formulas()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        pickle.dump(render(pickle.load(sys.stdin.buffer)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
