"""The hand-out of tasks, played through on simulated ranks with known costs."""

import heapq
from collections import Counter, deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpiclone.campaign.execute.schedule import BATCH_BYTES, BATCH_SECONDS, PendingCell, Schedule
from mpiclone.store.sheet import stretches


def play(costs, realizations, ranks, missing=None):
    """Yields (end, span) in order of time. `costs` are each cell's seconds a row."""
    missing = missing or [[(0, realizations)]] * len(costs)
    cells = [
        PendingCell((0, 0, j), 10 + j, gaps, realizations, 800) for j, gaps in enumerate(missing)
    ]
    schedule, running = Schedule(ranks), []
    schedule.add([cell for cell in cells if cell.left])
    held = [deque() for _ in range(ranks)]

    def supply(rank, now):
        schedule.top_up(held[rank])
        if held[rank]:
            span = held[rank][0]
            heapq.heappush(running, (now + span.rows * costs[span.i_clones], rank))

    for rank in range(ranks):
        supply(rank, 0.0)
    while running:
        now, rank = heapq.heappop(running)
        span = held[rank].popleft()
        schedule.record(span, span.rows * costs[span.i_clones])
        yield now, span, schedule
        supply(rank, now)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    cells=st.lists(
        st.tuples(st.floats(1e-7, 100), st.lists(st.booleans(), min_size=30, max_size=30)),
        min_size=1,
        max_size=5,
    ),
    ranks=st.integers(1, 9),
)
def test_every_missing_task_goes_out_exactly_once(cells, ranks):
    costs, needed = zip(*cells, strict=True)
    handed_out = np.zeros((len(cells), 30), int)
    for _, span, _ in play(costs, 30, ranks, [stretches(np.array(row)) for row in needed]):
        handed_out[span.i_clones, span.start : span.stop] += 1
    np.testing.assert_array_equal(handed_out, needed)


@pytest.mark.parametrize(
    ("costs", "realizations", "ranks"),
    [
        ([2e-6, 1e-5], 5_000_000, 8),  # millions of microsecond tasks
        ([30.0], 16, 8),  # a few long ones, none of which may wait behind another
        ([1e-5, 1e-3, 0.1, 5.0], 2000, 64),
    ],
)
def test_ranks_finish_together_with_few_messages(costs, realizations, ranks):
    batches = [(end, span) for end, span, _ in play(costs, realizations, ranks)]
    work = realizations * sum(costs)
    assert work / (ranks * batches[-1][0]) > 0.97
    assert len(batches) < max(3 * work / BATCH_SECONDS, realizations * len(costs) / 1000)
    for _, span in batches:
        assert span.rows == 1 or span.rows * costs[span.i_clones] <= BATCH_SECONDS * 1.001
        assert span.rows * 800 <= BATCH_BYTES


def test_a_campaign_cut_short_holds_a_similar_share_of_every_cell():
    costs, done = [1e-6, 1e-4, 1e-2, 0.1], Counter()
    for _, span, _ in play(costs, 5000, 4):
        done[span.i_clones] += span.rows
        shares = [done[j] / 5000 for j in range(len(costs))]
        assert max(shares) - min(shares) < 0.04


def test_the_time_left_is_known_once_each_cell_was_timed():
    costs, spent = [1e-3, 0.2, 0.01], 0.0
    for count, (_, span, schedule) in enumerate(play(costs, 100, 1)):
        spent += span.rows * costs[span.i_clones]
        if count > 3:  # up to one batch is on its way
            assert 0 <= 100 * sum(costs) - spent - schedule.seconds_left + 1e-9 <= BATCH_SECONDS


def test_quick_searches_do_not_make_long_runs_look_short():
    search = PendingCell((0, 0, 0), 0.5, [(0, 1)], 1, 800, stage_effort=0.5, is_even=False)
    small, large = (PendingCell((1, 0, j), 1e-3 * 10**j, [(0, 4)], 4, 800) for j in (0, 1))
    schedule = Schedule(1)
    for cell, seconds in ((search, 0.5), (small, 100.0)):
        schedule.add([cell])
        schedule.record(*schedule.top_up(deque(), most=1), seconds)
    schedule.add([large])
    assert schedule.seconds_left == pytest.approx(3 * 100 + 4 * 1000)
