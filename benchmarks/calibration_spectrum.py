"""What the tilted generator says about a case: ψ, and whether cloning should have converged.

Nothing here looks at a simulation or at a verdict.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from mpiclone.exact import exact_psi
from mpiclone.study import make_study


class Spectrum(NamedTuple):
    psi: float
    gap: float  # from ψ down to the real part of the next eigenvalue
    min_rate: float  # the smallest r_s
    tail_index: float  # the event engine's Y has moments below this order
    dilution: float  # clones for each one that counts: ⟨l²⟩ / ⟨l⟩², l the left Perron vector
    jump_rate: float  # of one clone, to price a run


def well_converged(case, method, spectrum):
    gap = spectrum.gap
    if method == "event":
        if spectrum.tail_index < 2:
            return False
        gap = min(gap, spectrum.psi + spectrum.min_rate)
    return gap * case["time"] >= 20 and min(case["clones"]) >= 5 * spectrum.dilution


def solve(case):
    model = case["model"]
    rules = model.get("rules", ())
    if rules and model["L"] > 1 and all(len(rule["move"]) == len("0 -> 1") for rule in rules):
        one, sites = solve(case | {"model": model | {"L": 1}}), model["L"]
        return one._replace(
            psi=sites * one.psi,
            min_rate=sites * one.min_rate,
            dilution=one.dilution**sites,
            jump_rate=sites * one.jump_rate,
        )
    study = make_study(case | {"realizations": 1, "interval": None})
    chain, s = study.model.reachable(2**16), case["s"]
    n = chain.b.size
    source = np.repeat(np.arange(n), np.diff(chain.first))
    tilted = chain.rate * np.exp(-s * chain.a)
    escape, tilted_escape = np.bincount(source, chain.rate, n), np.bincount(source, tilted, n)
    matrix = scipy.sparse.coo_array((tilted, (chain.target, source)), (n, n)).tocsr()
    gap, left, right = _leading(matrix - scipy.sparse.diags_array(escape + s * chain.b))
    gain = tilted_escape - escape - s * chain.b
    growing = gain > 1e-12
    return Spectrum(
        psi=float(exact_psi(study)[0]),
        gap=gap,
        min_rate=float(tilted_escape.min()),
        tail_index=float(np.min(tilted_escape[growing] / gain[growing], initial=np.inf)),
        dilution=float(right @ left**2 / max((right @ left) ** 2, 1e-300)),
        jump_rate=float(right @ tilted_escape),
    )


def _leading(matrix):
    """The gap, and the left and right Perron vectors, each summing to 1."""
    if matrix.shape[0] <= 300:
        values, left, right = scipy.linalg.eig(matrix.toarray(), left=True)
        left = left[:, values.real.argmax()]
    else:
        start = np.random.default_rng(0).uniform(0.5, 1, matrix.shape[0])
        options = {"which": "LR", "tol": 1e-6, "ncv": 40, "v0": start}
        values, right = scipy.sparse.linalg.eigs(matrix, 2, **options)
        left = scipy.sparse.linalg.eigs(matrix.T, 1, **options)[1][:, 0]
    left, right = np.abs(left), np.abs(right[:, values.real.argmax()])
    second, first = np.sort(values.real)[-2:]
    return float(first - second), left / left.sum(), right / right.sum()
