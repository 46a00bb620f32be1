"""Systematic resampling, in place: only the clones that die are overwritten."""

from typing import Any

from mpiclone.engines.collectors.hooks_kernel import copied, selected
from mpiclone.engines.interval.layout import IntervalWork
from mpiclone.jit.functions_kernel import exp, log
from mpiclone.jit.toolkit import compiled, int64
from mpiclone.models.clones_kernel import copy


@compiled
def weigh(work: IntervalWork, size: int) -> tuple[float, float, float]:
    """Set the weights relative to the largest, so that none overflows.

    Returns the log of the true mean weight, the sum of the relative ones, and ESS / N_c.
    """
    largest = work.log_weight[0]
    for i in range(size):
        largest = work.log_weight[i] if work.log_weight[i] > largest else largest
    for i in range(size):
        work.weight[i] = exp(work.log_weight[i] - largest)
    total, squares = 0.0, 0.0
    for i in range(size):
        total += work.weight[i]
        squares += work.weight[i] * work.weight[i]
    return largest + log(total / size), total, total * total / (squares * size)


@compiled
def resample(
    clones: Any, work: IntervalWork, collectors: Any, size: int, total: float, offset: float
) -> int:
    """Lay N_c evenly spaced teeth over the weights: a clone gets one copy for each tooth on it.

    Returns the largest number of copies.
    """
    scale, cumulative = size / total, 0.0
    teeth, dead, extra, most = 0, 0, 0, 1
    for i in range(size):
        cumulative += work.weight[i]
        reached = min(int64(cumulative * scale + offset), size) if i < size - 1 else size
        copies, teeth = reached - teeth, reached
        work.log_weight[i] = 0.0
        # Both lists are written whether or not they grow, which needs no branch.
        work.dead[dead] = i
        dead += copies == 0
        for k in range(4):
            work.parents[extra + k] = i
        if copies > 5:
            for k in range(4, copies - 1):
                work.parents[extra + k] = i
        extra += copies - (copies > 0)
        most = max(most, copies)
    for k in range(dead):
        source, target = int64(work.parents[k]), int64(work.dead[k])
        copy(clones, source, target)
        copied(collectors, source, target)
    selected(collectors)
    return most
