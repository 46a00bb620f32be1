"""Guides that shut out states that matter, or that hold a count which should drift."""

import itertools
import math

import numpy as np
import pytest

import mpiclone
from benchmarks.accuracy.cases.dmrg import dmrg
from benchmarks.accuracy.cases.families.draw import program
from benchmarks.accuracy.cases.solvers.bethe import tasep_ring
from mpiclone.guide import fits, walls
from mpiclone.guide.polishing import tried
from mpiclone.guide.record import Guide, Role
from mpiclone.guide.trainer import Trainer
from tests.helpers.simulation import SIGMAS

SITES, S = 24, 2.0
CLIQUES, SPREAD, OUTSIDE = (8, 10, 12, 14), 0.3, 0.02


def answer(config, path):
    with mpiclone.run(config | {"error": "1%", "budget": 40}, path, quiet=True) as results:
        (estimate,) = mpiclone.analyze(results, exact=False)
    assert estimate.verdict == "ok"
    return estimate


def free_spins(strength):
    """They turn on slowly and pay for it. The model, its exact field times the strength, and ψ."""
    on, off = 0.02, 1.0
    rules = [{"move": "0 -> 1", "rate": on}, {"move": "1 -> 0", "rate": off}]
    model = {"name": "lattice", "L": SITES, "rules": rules}
    config = {"model": model, "observable": "occupation", "initial": "empty", "s": S, "error": 1}
    model = mpiclone.make_study(config).model
    values, vectors = np.linalg.eig([[-on, on], [off, -off - S]])
    field = math.log(np.divide(*vectors[::-1, values.argmax()]))
    states = np.random.default_rng(0).integers(2, size=(999, SITES)).astype(np.uint8)
    theta = fits.regression(model.guide_families[0], states, strength * field * states.sum(axis=1))
    return model, theta, SITES * values.max()


@pytest.mark.parametrize(("strength", "has_wall"), [(1.0, False), (0.7, False), (2.0, True)])
def test_only_a_guide_that_is_too_steep_has_a_wall(strength, has_wall):
    model, theta, psi = free_spins(strength)
    start, stop = np.zeros((1, SITES), np.uint8), np.zeros(1, np.uint8)
    training = Trainer(model, model.guide_families[:1]).begin(S, 0, theta, start, "", stop)
    guide, _ = tried(training, Guide(Role.PHASE, 0, starts=start), theta)
    kept = walls.opened(training, guide)
    assert (kept is not guide) == has_wall
    assert abs(kept.growth - psi) < SIGMAS * kept.growth_error + 1e-4 < 0.01


@pytest.mark.parametrize(("unevenness", "borrows"), [(1.0, True), (1e-9, False)])
def test_a_rival_borrows_only_a_guide_that_is_far_better_on_its_states(unevenness, borrows):
    model, theta, psi = free_spins(strength=0.999)
    best = Guide(Role.PHASE, 0, theta=theta, growth=psi)
    full = np.ones((4, SITES), np.uint8)
    rival = Guide(Role.PHASE, 0, theta=0 * theta, starts=full, unevenness=unevenness)
    kept = Trainer(model, model.guide_families).borrowing(S, rival, best)
    assert kept.theta.any() == borrows
    assert kept.starts is full


@pytest.mark.slow
def test_the_rare_active_spells_of_one_clique_count(tmp_path):
    def psi(s):
        total = 0.0
        for size in CLIQUES:
            ill = np.arange(size + 1.0)
            up = (size - ill) * (SPREAD * ill + OUTSIDE)
            jumps = np.diag(up[:-1], 1) + np.diag(ill[1:], -1)
            total += np.linalg.eigvals(math.exp(-s) * jumps - np.diag(up + ill)).real.max()
        return total

    ends = itertools.pairwise(np.cumsum([0, *CLIQUES]).tolist())
    edges = [list(edge) for span in ends for edge in itertools.combinations(range(*span), 2)]
    model = {"name": "contact", "graph": edges, "lambda": SPREAD, "h": OUTSIDE}
    estimate = answer({"model": model, "s": 0.013}, tmp_path / "a.h5")
    assert abs(estimate.psi - psi(0.013)) / SIGMAS < estimate.error < 0.002
    mean = (psi(0.013 - 1e-6) - psi(0.013 + 1e-6)) / 2e-6
    assert abs(estimate.mean.value - mean) / SIGMAS < estimate.mean.error < 0.1 * mean


@pytest.mark.slow
def test_the_origin_binds_some_walkers_and_the_others_drift_away(tmp_path):
    back, gain, s = np.array([0.29, 0.254, 0.461, 0.481, 0.339]), 2.93, -0.33642
    drifting = math.exp(-s) * (1 + back)
    bound = np.sqrt((s * gain) ** 2 + 4 * math.exp(-2 * s) * back)
    assert 0 < np.sum(bound > drifting) < back.size
    model = program("walkers", forward=[1.0] * 5, back=back.tolist(), increments=[1.0, 1.0])
    config = {"model": model | {"gain": gain, "ring": 0}, "observable": "custom", "s": s}
    estimate = answer(config, tmp_path / "a.h5")
    psi = np.sum(np.maximum(bound, drifting) - 1 - back)
    assert abs(estimate.psi - psi) / SIGMAS < estimate.error < 0.001


@pytest.mark.slow
def test_a_condensate_hops_round_its_ring(tmp_path):
    """The zero-range form of the TASEP's jam, whose ψ is known from the Bethe ansatz."""
    sites, particles, s = 12, 30, 0.15
    ring = {"sources": [*range(sites)], "targets": [*range(1, sites), 0], "gains": [0.0] * sites}
    ones = [1.0] * sites
    model = program("hopping", **ring, rates=ones, increments=ones, power=0.0, room=0)
    config = {"model": model, "observable": "custom", "initial": [particles] + [0] * (sites - 1)}
    estimate = answer(config | {"s": s}, tmp_path / "a.h5")
    psi = tasep_ring(sites + particles, sites, s).psi
    pinned = math.exp(-s * sites) - 1
    assert abs(estimate.psi - psi) / SIGMAS < estimate.error < (psi - pinned) / 20

    hurried = config | {"s": s, "error": "1%", "budget": 1}
    with mpiclone.run(hurried, tmp_path / "b.h5", quiet=True) as results:
        (estimate,) = mpiclone.analyze(results, exact=False)
    assert abs(estimate.psi - psi) / SIGMAS < estimate.error
    assert abs(estimate.psi - psi) < 0.1 * abs(psi)


@pytest.mark.slow
def test_a_phase_that_a_poor_fit_loses_at_the_crossing_is_still_run(tmp_path):
    """The open East chain, whose first site is held. Its two phases are equally high here."""
    sites, s = 32, 0.00645
    rules = [{"move": move, "rate": 0.5} for move in ("10 -> 11", "11 -> 10")]
    rules += [{"move": move, "rate": 0.5, "at": "left"} for move in ("0 -> 1", "1 -> 0")]
    above, below = (dmrg(sites - 1, rules, s + step)[0] for step in (-1e-6, 1e-6))
    model = {"name": "east", "L": sites, "c": 0.5, "boundary": "open"}
    config = {"model": model, "s": s, "error": "1%", "budget": 10}
    with mpiclone.run(config, tmp_path / "a.h5", quiet=True) as results:
        (estimate,) = mpiclone.analyze(results, exact=False)
    assert sorted(round(phase.mean) for phase in estimate.phases) == [2, 8]
    assert abs(estimate.psi - above) / SIGMAS < estimate.error < 0.001
    assert abs(estimate.mean.value - (above - below) / 2e-6) / SIGMAS < estimate.mean.error < 4
