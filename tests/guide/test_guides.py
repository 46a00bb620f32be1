"""Sharp tests of the dynamics under a guide: they hold for any θ, and at any N_c."""

import numpy as np
import pytest
import scipy.linalg

from mpiclone.engines.collectors.sums import Mean
from mpiclone.engines.engine import Engine
from mpiclone.guide import fits
from mpiclone.guide.simulator import GuidedSimulator, make_learner
from mpiclone.guide.trainer import Trainer
from mpiclone.models.guidance import log_h, near
from mpiclone.models.lattice.guide.layout import ESCAPE
from mpiclone.study import make_study
from tests.helpers.dense_lattice import Dense
from tests.helpers.simulation import assert_mean

S, TIME = 0.3, 0.8


def rules(*written):
    return [dict(zip(("move", "rate", "a", "at"), rule, strict=False)) for rule in written]


HOPS = ("10 -> 01", 1.0, 1), ("01 -> 10", 0.4, -1)
FLIPS = ("0 -> 1", "0.2 + 0.3 * n", 1), ("1 -> 0", 0.8, 0.5)
ENDS = ("0 -> 1", 0.7, 1, "left"), ("1 -> 0", 0.5, 0, "right")
LATTICES = {
    "ring": ({"L": 7, "rules": rules(*HOPS, ("110 -> 011", 0.5, 2))}, "1101000"),
    "open": ({"L": 6, "boundary": "open", "rules": rules(*HOPS, *ENDS), "b": {"11": 0.4}}, "10"),
    "plane": ({"L": [2, 3], "boundary": ["open", "periodic"], "rules": rules(*FLIPS, *HOPS)}, "10"),
    "torus": (
        {"L": [3, 3], "rules": rules(*HOPS, ("11 -> 00", 0.3, 1), ("00 -> 11", 0.2, 0))},
        "100",
    ),
    "defect": ({"L": 5, "rules": rules(*HOPS, ("0 -> 1", 0.7, 1, 2), ("1 -> 0", 0.5, 0, 4))}, "10"),
    "species": ({"L": 4, "rules": rules(*FLIPS, ("1 -> 2", 0.5, 0), ("20 -> 01", 1, 1))}, "120"),
}
# Few particles, on lattices so large that their wide windows need several layers.
WIDE = {
    "long ring": ({"L": 17, "rules": rules(*HOPS, ("110 -> 011", 0.5, 2))}, "11" + 15 * "0"),
    "long chain": (
        {"L": 17, "boundary": "open", "rules": rules(*HOPS), "b": {"11": 0.4}},
        "101" + 14 * "0",
    ),
    "wide torus": ({"L": [4, 5], "rules": rules(*HOPS)}, "11" + 18 * "0"),
    "two kinds": (
        {"L": 12, "rules": rules(*HOPS, ("20 -> 02", 0.7, 1), ("21 -> 12", 0.3, 0))},
        "12" + 10 * "0",
    ),
}
URN = """
def initial(p): return [3, 0]
def moves(p): return 3
def rate(state, move, p):
    return (0.7 * state[0], 0.4 * state[1], 0.5 * (state[0] + state[1] < 4))[move]
def jump(state, move, p):
    state[0] += 1 if move == 2 else move - 1
    state[1] += (1, -1, 0)[move]
def a(state, move, p): return 1.0 * (move == 0)
def b(state, p): return 0.2 * state[1]
def features(state, p): return (0.5 * state[0] * state[1], 1.0 * (state[0] == state[1]))
"""
CHARGES = """
def initial(p): return [-2] + [0] * (p.L - 1)
def moves(p): return 3 * p.L
def rate(state, move, p):
    x = state[move // 3]
    return (1.0 * (x == -2), 0.6 * (x == -2), 0.9 * (x == 3))[move % 3]
def jump(state, move, p):
    state[move // 3] = (0, 3, -2)[move % 3]
    state[(move // 3 + 1) % p.L] = (-2, -1, 0)[move % 3]
def a(state, move, p): return 1.0 * (move % 3 == 0)
"""


def lattice(name):
    """The model, all its states, and its tilted generator from a construction of the tests' own."""
    keys, initial = (LATTICES | WIDE)[name]
    config = {"model": {"name": "lattice"} | keys, "initial": initial}
    dense = Dense(keys, initial)
    states = np.array([list(map(int, state)) for state in dense.states], np.uint8)
    return model_of(config), states, generator(dense.moves, dense.b)


def urn(folder):
    (folder / "urn.py").write_text(URN)
    states = [(3, 0), *((x, y) for x in range(5) for y in range(5 - x) if (x, y) != (3, 0))]
    moves = [
        (k, states.index(after), rate, a)
        for k, (x, y) in enumerate(states)
        for after, rate, a in (
            ((x - 1, y + 1), 0.7 * x, 1),
            ((x, y - 1), 0.4 * y, 0),
            ((x + 1, y), 0.5 * (x + y < 4), 0),
        )
        if rate
    ]
    model = model_of({"model": {"name": "python", "file": str(folder / "urn.py")}})
    return model, np.array(states), generator(moves, [0.2 * y for _, y in states])


def charges(folder, sites=18):
    """A charge of −2 hops round a ring, and may split into two that stay, until they join."""
    (folder / "charges.py").write_text(CHARGES)
    one = np.eye(sites, dtype=np.int64)
    states = np.concatenate([-2 * one, 3 * one - np.roll(one, 1, axis=1)])
    moves = [(k, (k + 1) % sites, 1.0, 1) for k in range(sites)]
    moves += [(k, sites + k, 0.6, 0) for k in range(sites)]
    moves += [(sites + k, k, 0.9, 0) for k in range(sites)]
    model = model_of({"model": {"name": "python", "file": str(folder / "charges.py"), "L": sites}})
    return model, states, generator(moves, np.zeros(2 * sites))


def model_of(config):
    return make_study(config | {"s": S, "observable": "custom"}, simulate=False).model


def generator(moves, b):
    matrix = np.diag(-S * np.array(b, float))
    for source, target, rate, a in moves:
        matrix[source, target] += rate * np.exp(-S * a)
        matrix[source, source] -= rate
    return matrix


def assert_sharp(family, states, tilted, scale, runs=40_000):
    """E = 𝒲h / h in every state, g is its gradient, and a run grows as E[exp(−s O) h(C_T)] / h."""
    theta = np.random.default_rng(1).normal(size=family.size)
    theta *= scale / np.std(log_h(family, theta, states))
    family, logs = near(family, theta), log_h(family, theta, states)
    features, guided, h = family.features(states), family.guided(theta), np.exp(logs - logs[0])
    step = 1e-5 * np.random.default_rng(2).normal(size=family.size)
    change = log_h(family, theta + step, states) - log_h(family, theta - step, states)
    np.testing.assert_allclose(change, 2 * features @ step, atol=1e-10)
    response = guided.respond(S, states)
    np.testing.assert_allclose(response.growth, tilted @ h / h, rtol=1e-9, atol=1e-9)
    doob = tilted * h / h[:, None]
    gradient = doob @ features - response.growth[:, None] * features
    np.testing.assert_allclose(family.gradient(states, response.rates), gradient, atol=1e-8)

    engine = Engine(guided, "interval", [Mean(guided.has_b)])
    rows = engine.run(S, 3, np.array([TIME]), TIME / 3, 0, np.arange(runs))
    expected = scipy.linalg.expm(tilted * TIME)[0] @ h
    assert_mean(np.exp(rows.log_growth[:, 0]), expected)


@pytest.mark.parametrize(
    "features", ["windows", "windows and pairs", "windows and a sum of images"]
)
@pytest.mark.parametrize("name", LATTICES)
def test_a_random_guide_on_a_lattice(name, features):
    model, states, tilted = lattice(name)
    (family,) = (family for family in model.guide_families if family.name == features)
    assert_sharp(family, states, tilted, scale=0.4)


@pytest.mark.parametrize("features", ["wide windows", "wide windows and pairs"])
@pytest.mark.parametrize("name", WIDE)
def test_wide_windows_hold_the_narrower_guide_and_add_to_it(name, features):
    model, states, tilted = lattice(name)
    (family,) = (family for family in model.guide_families if family.name == features)
    narrow = model.guide_families[family.narrower]
    theta = np.random.default_rng(3).normal(size=narrow.size)
    held = log_h(family, family.holding(np.pad(theta, (0, 9))), states)
    np.testing.assert_allclose(held, log_h(narrow, theta, states), atol=1e-10)
    wiring = family.guided(np.zeros(family.size)).populate(S, 1).wiring
    assert wiring.codes > wiring.slots
    assert_sharp(family, states, tilted, scale=0.4)


def test_h_of_1_gives_the_law_of_interval():
    model, states, tilted = lattice("open")
    assert_sharp(model.guide_families[1], states, tilted, scale=0)


@pytest.mark.slow
def test_a_random_guide_on_a_python_model_with_features_of_its_own(tmp_path):
    model, states, tilted = urn(tmp_path)
    plain, coupled = model.guide_families
    np.testing.assert_array_equal(plain.features(states)[:, -2], 0.5 * states.prod(axis=1))
    assert_sharp(plain, states, tilted, scale=0.4)
    assert_sharp(coupled, states, tilted, scale=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("features", ["its integers, coupled", "a sum of shifted fields"])
def test_a_random_guide_that_couples_the_sites_of_a_python_model(tmp_path, features):
    model, states, tilted = charges(tmp_path)
    (family,) = (family for family in model.guide_families if family.name == features)
    assert_sharp(family, states, tilted, scale=0.4)


@pytest.mark.slow
def test_a_guide_that_is_fitted_on_one_side_of_a_ring_has_its_symmetry(tmp_path):
    model, states, _ = charges(tmp_path)
    one_side = states[(states[:, 9:] == 0).all(axis=1)]
    target = np.sin(one_side @ np.arange(18))
    linear = model.guide_families[:2]
    for family, tied in zip(linear, Trainer(model, linear).families, strict=True):
        theta = fits.regression(tied, one_side, target)
        here, shifted = (log_h(family, theta, np.roll(states, k, axis=1)) for k in (0, 5))
        assert np.ptp(here) > 0.01
        np.testing.assert_allclose(here, shifted, atol=1e-9)
        np.testing.assert_allclose(here, log_h(tied, theta, states), atol=1e-9)


@pytest.mark.slow
def test_no_guided_kernel_leaves_its_arrays(tmp_path, monkeypatch):
    monkeypatch.setenv("MPICLONE_CHECK_BOUNDS", "1")
    for model, states, tilted in (*map(lattice, LATTICES | WIDE), urn(tmp_path), charges(tmp_path)):
        for family in model.guide_families:
            assert_sharp(family, states, tilted, scale=0.4)


def test_the_exact_eigenvector_leaves_no_variance():
    keys, initial = LATTICES["open"]
    config = {"model": {"name": "lattice"} | keys, "initial": initial, "observable": "custom"}
    study = make_study(config | {"s": S, "clones": 2, "time": 50, "realizations": 1})
    guide = make_learner(study).finalist(S, 0, [], np.zeros(1, np.uint8))
    rows = GuidedSimulator(study, {S: guide}, {}).run(S, 2, np.arange(20))
    assert rows.events.min() > 50
    np.testing.assert_allclose(rows.log_growth[:, -1] / 50, Dense(keys, initial).psi(S), rtol=1e-9)


@pytest.mark.parametrize("boundary", ["periodic", ["open", "periodic"]])
def test_pairs_on_a_large_lattice_keep_the_rates_of_their_guide(boundary):
    keys = {"name": "lattice", "L": [28, 20], "boundary": boundary, "rules": rules(*HOPS)}
    model = model_of({"model": keys, "initial": "10"})
    family, space = model.guide_families[1], model.space()
    theta = 0.03 * np.random.default_rng(1).normal(size=family.size)
    guided = family.guided(theta)
    run = Engine(guided, "interval", [Mean(False)]).begin(S, 2, np.array([5.0]), 5.0, 0, 0)
    run.advance()
    state = guided.states(run.clones)[:1]
    moves = space.expand(state)
    after = space.moved(state[moves.source], moves.number)
    ratios = np.exp(log_h(family, theta, after) - log_h(family, theta, state))
    assert run.events > 500
    escape = pytest.approx(moves.rate * np.exp(-S * moves.a) @ ratios)
    assert run.clones.floats[ESCAPE] == escape
    assert np.abs(guided.respond(S, state).rates).sum() == escape
