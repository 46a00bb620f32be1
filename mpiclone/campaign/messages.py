"""What the ranks tell each other."""

import traceback
from pathlib import Path
from typing import NamedTuple

from mpiclone.engines.runs import Runs
from mpiclone.errors import MpicloneError
from mpiclone.store.layout import Span
from mpiclone.store.rows import Place

PING_SECONDS = 10.0
SILENCE_SECONDS = 300.0  # after this a rank is taken for dead; not every launcher notices


# Shared by rank 0 with all, in this order. An `Outcome` may come at any point.


class Look(NamedTuple):
    """Does this rank see the same file as rank 0, the one whose lease has this token?"""

    path: Path
    token: str


class Open(NamedTuple):
    """Open the file through the mpio driver, together."""

    place: Place


class Job(NamedTuple):
    """All that a rank needs to compute. Orders follow."""

    simulator: bytes
    s: tuple[float, ...]
    clones: tuple[int, ...]


class Outcome(NamedTuple):
    path: Path | None = None
    stopped_by: str | None = None
    error: MpicloneError | None = None


# Between rank 0 and one worker. The exchange ends with an order to leave and a last report,
# in either order.


class Order(NamedTuple):
    spans: list[Span]
    leave: bool = False  # drop what is unfinished, save the rest and send a last report


class Batch(NamedTuple):
    span: Span  # the rows that finished: after a stop, fewer than were ordered
    seconds: float
    runs: Runs | None  # None once the worker has written them itself


class Report(NamedTuple):
    batches: list[Batch]
    saved: list[Span]  # written by the worker, and synced
    stopped_by: str | None = None
    error: MpicloneError | None = None
    last: bool = False


def explain(error: BaseException, rank: int) -> MpicloneError:
    """Any exception as one message that can travel to rank 0."""
    if isinstance(error, MpicloneError):
        return error
    if isinstance(error, MemoryError):
        return MpicloneError(f"rank {rank} ran out of memory. Use fewer clones or ranks a node.")
    frames = traceback.extract_tb(error.__traceback__)
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    failure = MpicloneError(f"rank {rank} failed: {type(error).__name__}: {error}{where}")
    failure.__cause__ = error
    return failure
