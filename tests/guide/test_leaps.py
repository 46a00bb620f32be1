"""A colony that a catastrophe wipes out. Large colonies pay, so at some s it never strikes."""

import numpy as np
import pytest

import mpiclone
from mpiclone.guide.leaps import Leaps
from mpiclone.models.guidance import log_h
from tests.helpers.simulation import SIGMAS

SITES, ARRIVAL, CATASTROPHE, S = 7, 9.0, 10.0, -0.16
COLONIES = """
def initial(p): return [0] * p.L
def moves(p): return 2 * p.L + 1
def rate(state, move, p):
    if move == 2 * p.L:
        return p.r * (state.sum() > 0)
    return 1.0 * state[move // 2] if move % 2 else p.arrival
def jump(state, move, p):
    if move == 2 * p.L:
        state[:] = 0
    else:
        state[move // 2] += 1 - 2 * (move % 2)
def b(state, p): return 1.0 * state.sum()
"""

pytestmark = pytest.mark.slow


def config(folder, catastrophe=CATASTROPHE):
    (path := folder / "colonies.py").write_text(COLONIES)
    model = {"name": "python", "file": str(path), "L": SITES, "arrival": ARRIVAL, "r": catastrophe}
    return {"model": model, "observable": "custom", "s": S, "error": "1%", "budget": 20}


def test_the_slope_that_shuts_a_catastrophe_off_is_solved_for(tmp_path):
    model = mpiclone.make_study(config(tmp_path)).model
    family, leaps = model.guide_families[0], Leaps.of(model, model.space())
    states = np.arange(5 * SITES).reshape(5, SITES)
    levels = log_h(family, leaps.theta(family, S), states)
    np.testing.assert_allclose(np.diff(levels), -np.log(1 + S) * SITES**2, rtol=1e-3)
    assert leaps.theta(family, -S) is None
    model = mpiclone.make_study(config(tmp_path, catastrophe=0.0)).model
    assert Leaps.of(model, model.space()) is None


def test_the_phase_without_catastrophes_is_found(tmp_path):
    total = np.arange(300.0)
    jumps = np.diag(np.full(total.size - 1, SITES * ARRIVAL), 1) + np.diag(total[1:], -1)
    jumps[1:, 0] += CATASTROPHE
    # In this gauge the eigenvalue is well conditioned.
    gauge = (1 + S) ** -total
    tilted = (jumps - np.diag(jumps.sum(axis=1) + S * total)) * gauge / gauge[:, None]
    psi = np.linalg.eigvals(tilted).real.max()
    with mpiclone.run(config(tmp_path), tmp_path / "a.h5", quiet=True) as results:
        (estimate,) = mpiclone.analyze(results, exact=False)
    assert abs(estimate.psi - psi) / SIGMAS < estimate.error < 0.02 * psi
