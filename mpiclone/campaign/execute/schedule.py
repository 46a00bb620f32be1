"""Which tasks go out next, and how many in a batch.

A cell is one size of one part. Cells come and go while a campaign runs, and their tasks go out in
this order:

1. Runs that have a checkpoint, so that they end, and checkpoints do not pile up.
2. Stages that lead to others. Each gets the same share of the ranks, so a small one is soon done,
   and its s goes on to the large steps that keep the ranks busy.
3. The runs of a fixed grid, of which a campaign cut short holds a similar share in every cell.

Within a stage or a grid all cells end together, so those with long tasks hand out their last ones
earlier. A batch's size follows its cell's measured cost. Memory and time per batch depend on the
number of cells, not of tasks.
"""

import heapq
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from mpiclone.store.sheet import Span

BATCH_SECONDS = 0.5  # with the flush, this bounds what a kill loses
LONGEST_BATCH_SECONDS = 2.0
SHORTEST_BATCH_SECONDS = 0.004
REQUEST_SECONDS = 8e-5  # what the coordinator takes to answer
RANKS_AT_FULL_RATE = 1024  # beyond this batches grow, to spare the coordinator
BATCH_BYTES = 2**20
GROWTH = 16  # a batch has at most this many times the rows that were timed
TURN_SECONDS = 0.02  # the least work for which a turn through a cell is worth its overhead
MEMORY = 0.7  # the weight that earlier timings keep


@dataclass(slots=True)
class PendingCell:
    index: tuple[int, int, int]  # as `Span.cell`
    effort: float  # of one task. Until the cell is timed, its cost is taken to go with this.
    missing: list[tuple[int, int]]  # stretches of tasks, not yet handed out
    count: int  # its tasks, done or not
    row_bytes: int
    stage_effort: float = 0.0  # of the stage that it is in, if that leads to another
    is_even: bool = True  # whether its tasks cost alike, as runs do
    begun: list[int] = field(default_factory=list)  # tasks with a checkpoint, beside the missing
    left: int = 0
    timed_rows: float = 0.0
    timed_seconds: float = 0.0

    def __post_init__(self) -> None:
        self.left = len(self.begun) + sum(stop - start for start, stop in self.missing)
        self.missing = self.missing[::-1]  # the next is taken from the end

    @property
    def cost(self) -> float:
        """Seconds a row, or 0 until one was timed."""
        return self.timed_seconds / self.timed_rows if self.timed_rows else 0.0


class Schedule:
    def __init__(self, ranks: int) -> None:
        self._cells: dict[tuple[int, int, int], PendingCell] = {}
        self._ranks = ranks
        self._batch_seconds = min(
            BATCH_SECONDS * max(1, ranks / RANKS_AT_FULL_RATE), LONGEST_BATCH_SECONDS
        )
        # Shorter batches than this would come back faster than they can be answered.
        self._shortest_seconds = max(SHORTEST_BATCH_SECONDS, ranks * REQUEST_SECONDS)
        self._queue: list[tuple[Any, ...]] = []
        self._grid_effort = 0.0
        # What is left, in two parts: seconds in cells that were timed, and effort in the others.
        self._timed_seconds_left = 0.0
        # Runs and other tasks are kept apart, by `is_even`, since their efforts are guessed apart.
        self._untimed_effort_left = [0.0, 0.0]
        self._seconds_spent = [0.0, 0.0]
        self._effort_spent = [0.0, 0.0]

    def add(self, cells: Sequence[PendingCell]) -> None:
        self._grid_effort += sum(one.count * one.effort for one in cells if not one.stage_effort)
        for cell in cells:
            self._cells[cell.index] = cell
            self._count(cell, +1)
            heapq.heappush(self._queue, self._priority(cell))

    def remove(self, cells: Iterable[PendingCell]) -> None:
        """Once all their tasks have finished."""
        for cell in cells:
            del self._cells[cell.index]

    @property
    def has_tasks(self) -> bool:
        return bool(self._queue)

    @property
    def seconds_left(self) -> float | None:
        """The core-seconds in the tasks not yet handed out. None until one was timed."""
        if not any(self._effort_spent):
            return None
        untimed = sum(self._untimed_effort_left[k] * self._price(k) for k in (False, True))
        return max(0.0, self._timed_seconds_left + untimed)

    def seconds_for(self, span: Span) -> float:
        cell = self._cells[span.cell]
        return span.rows * (self._cost(cell) or cell.effort * self._price(cell.is_even))

    def top_up(self, held: deque[Span], most: int = 2) -> list[Span]:
        """Adds to a rank's batches, up to one to compute and one to follow. Returns the new."""
        spans = []
        while self._queue and len(held) < most and (not held or self._can_queue_behind(held[0])):
            spans.append(self._take())
            held.append(spans[-1])
        return spans

    def record(self, span: Span, seconds: float) -> None:
        """Learns from a finished batch."""
        cell = self._cells[span.cell]
        self._count(cell, -1)
        cell.timed_rows = MEMORY * cell.timed_rows + span.rows
        cell.timed_seconds = MEMORY * cell.timed_seconds + max(seconds, 1e-9)
        self._count(cell, +1)
        self._seconds_spent[cell.is_even] += seconds
        self._effort_spent[cell.is_even] += span.rows * cell.effort

    def _price(self, is_even: bool) -> float:
        """The seconds for a unit of effort, by the tasks of this kind, or else by the others."""
        kind = is_even if self._effort_spent[is_even] else not is_even
        return self._seconds_spent[kind] / (self._effort_spent[kind] or 1.0)

    def _can_queue_behind(self, span: Span) -> bool:
        """Whether a batch can wait for `span` to end without another rank running dry first."""
        left, seconds = self.seconds_left, self.seconds_for(span)
        return left is not None and seconds < min(left / self._ranks, 2 * self._batch_seconds)

    def _take(self) -> Span:
        cell = self._cells[heapq.heappop(self._queue)[-1]]
        start, end = (first := cell.begun.pop(), first + 1) if cell.begun else cell.missing.pop()
        stop = min(end, start + self._batch_rows(cell))
        if stop < end:
            cell.missing.append((stop, end))
        self._count(cell, -1)
        cell.left -= stop - start
        self._count(cell, +1)
        if cell.left:
            heapq.heappush(self._queue, self._priority(cell))
        return Span(*cell.index, start, stop)

    def _cost(self, cell: PendingCell) -> float:
        """The seconds of a task as far as they can be relied on, or else 0."""
        if not cell.is_even:
            return max(cell.cost, cell.effort)
        return cell.cost or (cell.effort if cell.stage_effort else 0.0)

    def _batch_rows(self, cell: PendingCell) -> int:
        if not (cost := self._cost(cell)):
            return 1
        left = self.seconds_left or 0.0
        # Batches shrink toward the end, so that all ranks finish together.
        seconds = min(self._batch_seconds, max(left / (2 * self._ranks), self._shortest_seconds))
        most = min(GROWTH * max(cell.timed_rows, 1), BATCH_BYTES // cell.row_bytes)
        if not cell.stage_effort:
            # A cheap cell must not run far ahead: by 1% of its rows, more only in a short campaign.
            turns = (sum(self._seconds_spent) + left) / (len(self._cells) * TURN_SECONDS)
            most = min(most, cell.count / min(max(turns, 2), 100))
        return max(1, int(min(seconds / cost, most)))

    def _priority(self, cell: PendingCell) -> tuple[Any, ...]:
        """The lowest goes first."""
        share = 1 - cell.left / cell.count
        # If its stage or grid had all the ranks, when its next task should start, for its last one
        # to end with that.
        duration = (cell.stage_effort or self._grid_effort) / self._ranks
        start = share * max(duration - cell.effort, 0.0)
        kind, start = (2, start) if cell.stage_effort else (3, start / duration)
        return 1 if cell.begun else kind, start, share, -cell.effort, cell.index

    def _count(self, cell: PendingCell, sign: int) -> None:
        if cell.timed_rows:
            self._timed_seconds_left += sign * cell.left * cell.cost
        else:
            self._untimed_effort_left[cell.is_even] += sign * cell.left * cell.effort
