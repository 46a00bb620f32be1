"""The paper's estimators at one (s, N_c), from a pass over its rows once the window is known."""

from collections.abc import Iterable

import numpy as np

from mpiclone.engines.runs import Runs
from mpiclone.post.estimate import Fit, Size, Value
from mpiclone.post.fits import free_exponent, polynomial_weights
from mpiclone.post.fluctuations import shape
from mpiclone.post.moments import Floats, Moments

EXPONENT_TIMES = 12  # the free exponent is fitted at this many, as it needs their covariance


def measure_size(
    clones: int, blocks: Iterable[Runs], times: Floats, start: int, at: int, kept: int
) -> Size:
    """`times` starts with 0, and `start` and `at` index it. `kept` rows go into the samples."""
    t, first = times[1:], max(start - 1, 0)
    weights = polynomial_weights(1 / t[first:], 1)
    spaced = np.unique(np.geomspace(first + 1, t.size, EXPONENT_TIMES).round().astype(int)) - 1
    curve, fitted, joint = Moments(t.size), Moments(3), Moments(spaced.size, joint=True)
    log_total, samples = np.full(t.size, -np.inf), []
    for block in blocks:
        growth = block.log_growth
        psi = growth / t
        slope = (growth[:, -1] - (growth[:, first] if start else 0)) / (times[-1] - times[start])
        if (room := kept - curve.count) > 0:
            samples.append(np.column_stack([psi[:room, at - 1], slope[:room]]))
        curve.add(psi)
        fitted.add(np.column_stack([psi[:, first:] @ weights.T, slope]))
        joint.add(psi[:, spaced])
        top = growth.max(axis=0)
        log_total = np.logaddexp(log_total, top + np.log(np.exp(growth - top).sum(axis=0)))
    n = curve.count
    limit, amplitude, mean_slope = fitted.mean.tolist()
    limit_error, _, slope_error = np.sqrt(fitted.scatter / n).tolist()
    sample, slopes = np.concatenate(samples).T
    return Size(
        clones=clones,
        realizations=n,
        mean_curve=curve.mean,
        sem_curve=np.sqrt(curve.scatter / n),
        phi_curve=(log_total - np.log(n)) / t,
        time_fit=Fit(limit=limit, amplitude=amplitude, error=limit_error),
        time_exponent=free_exponent(t[spaced], joint.mean, joint.scatter / n),
        slope=Value(mean_slope, slope_error),
        sample=sample.copy(),
        shape=shape(sample),
        slope_shape=shape(slopes),
    )
