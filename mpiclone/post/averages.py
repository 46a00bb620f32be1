"""Averages in the biased ensemble, from the running sums that the clones carried.

The slope in t of a sum's mean over the population is the average in the middle of a long
trajectory. It has the same biases in t and N_c as the slope of the log growth.
"""

import numpy as np

from mpiclone.engines.runs import marked_samples
from mpiclone.post.growth import usable_cells
from mpiclone.post.increments import measure_sum
from mpiclone.post.series import Series
from mpiclone.post.slope import Slope, limit_slope


@np.errstate(all="ignore")
def measured_mean(series: Series) -> Slope:
    """−ψ′(s), from a series that has begun, and whose rows hold `mean_sums`."""
    marked = marked_samples(len(series.times))
    times = np.concatenate([[0.0], series.times[marked]])
    marks = np.arange(len(marked) > 1, len(times))
    sizes = [
        measure_sum(
            cell.clones,
            ((b.mean_sums, b.log_growth[:, marked]) for b in cell.blocks()),
            times,
            marks,
        )
        for cell in usable_cells([cell for cell in series.cells if cell.done])
    ]
    return limit_slope(sizes, times[marks])
