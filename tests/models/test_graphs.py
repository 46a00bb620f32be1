"""Models on graphs, against a dense construction and against the lattices."""

import itertools
import pickle

import numpy as np
import pytest

import mpiclone
from benchmarks.accuracy.cases.families import graphs
from mpiclone.errors import InputError
from mpiclone.exact.averages import averages
from mpiclone.exact.perron import Perron
from mpiclone.phases.symmetry import Symmetries
from tests.guide.test_guides import S, assert_sharp
from tests.helpers.dense_graph import DenseGraph, Rule, tiling
from tests.helpers.simulation import METHODS, SIGMAS, assert_mean, expected_growth, simulate

CONTACT = {"name": "contact", "lambda": 0.7, "h": 0.1}
PRESETS = {
    "contact": (CONTACT, [Rule("0 -> 1", "0.1 + 0.7 * n", 1), Rule("1 -> 0", 1, 1)]),
    "fa": ({"name": "fa", "c": 0.3}, [Rule("0 -> 1", "0.3 * n", 1), Rule("1 -> 0", "0.7 * n", 1)]),
    "exclusion": (
        {"name": "exclusion", "p": 1.0, "q": 0.4},
        [Rule("10 -> 01", 1.0, 1), Rule("01 -> 10", 0.4, 1)],
    ),
}
RATES = [0.3, 1.0, "0.2 + 0.6 * n", "n / (1 + k)", "1 / (1 + exp(k - 2 * n))", "sqrt(1 + k)"]
INCREMENTS = [0, 1, -1, 0.5, "n - k / 2"]


def random_edges(random, nodes, weighted, directed):
    """Every node has one."""
    pairs = [(int(random.integers(k)), k) for k in range(1, nodes)]
    pairs += [pair for pair in itertools.combinations(range(nodes), 2) if random.random() < 0.3]
    pairs = [pair[:: random.choice([1, -1])] for pair in dict.fromkeys(pairs)]
    pairs += [pair[::-1] for pair in pairs if directed and random.random() < 0.3]
    return [(i, j, float(random.uniform(0.2, 2)) if weighted else 1) for i, j in pairs]


def random_model(seed):
    """A config, and the same written out. The seed's bits say: weights, directions, species."""
    random, (weighted, directed, species) = np.random.default_rng(seed), (seed >> np.arange(3)) % 2
    digits, nodes = ["012", "013"][seed // 8 % 2] if species else "01", 4 if species else 6
    edges = random_edges(random, nodes, weighted, directed)

    def pick(options):
        return options[random.integers(len(options))]

    def word(width):
        return "".join(pick(digits) for _ in range(width))

    cycle = zip(digits, digits[1:] + "0", strict=True)
    rules = [Rule(f"{old} -> {new}", pick(RATES[:3]), pick(INCREMENTS)) for old, new in cycle]
    rules.append(Rule(f"{word(1)} -> {word(1)}", pick(RATES), pick(INCREMENTS), skip=(1, 2)))
    rules.append(Rule(f"{word(1)} -> {word(1)}", pick(RATES[3:]), pick(INCREMENTS[:4])))
    for place in ({}, {}, {"at": edges[0][0]}, {"skip": (0,)})[: random.integers(5)]:
        rules.append(
            Rule(f"{word(2)} -> {word(2)}", pick(RATES[:2]), pick(INCREMENTS[:4]), **place)
        )
    b, initial = {word(1): 0.3, word(2): -0.4}, word(nodes)
    model = {"name": "lattice", "graph": edges, "directed": bool(directed), "b": b}
    config = {"model": model | {"rules": [rule.written() for rule in rules]}, "initial": initial}
    return config | {"observable": "custom"}, DenseGraph(edges, rules, initial, b, directed)


def model_of(config):
    return mpiclone.make_study(config | {"s": S}, simulate=False).model


def psi(config, s=S):
    return mpiclone.exact_psi(config | {"s": s})[s]


def square(side):
    sites = np.arange(side**2).reshape(side, side)
    return [*(zip(sites.flat, np.roll(sites, -1, axis).flat, strict=True) for axis in (0, 1))]


@pytest.mark.parametrize("seed", range(32))
def test_exact_on_random_rules(seed):
    config, dense = random_model(seed)
    for s in (-0.4, S):
        assert psi(config, s) == pytest.approx(dense.psi(s), abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", PRESETS)
def test_exact_on_the_presets(name, seed):
    (keys, rules), directed = PRESETS[name], seed > 1
    edges = random_edges(np.random.default_rng(seed), 6, seed % 2, directed)
    config = {"model": keys | {"graph": edges, "directed": directed}, "initial": "110110"}
    dense = DenseGraph(edges, rules, "110110", directed=directed)
    assert psi(config) == pytest.approx(dense.psi(S), abs=1e-9)
    if name == "contact" or not directed:
        entropy = dense.with_entropy().psi(S)
        assert psi(config | {"observable": "entropy"}) == pytest.approx(entropy, abs=1e-9)


@pytest.mark.parametrize("name", PRESETS)
def test_a_shuffled_ring_or_square_is_the_lattice(name, tmp_path):
    random, keys = np.random.default_rng(0), PRESETS[name][0]
    keys = keys | ({"particles": 4} if name == "exclusion" else {})
    ring = [(k, (k + 1) % 9) for k in range(9)]
    for sides, edges in ((9, ring), ([3, 3], [*itertools.chain(*square(3))])):
        names = random.permutation([f"node {k}" for k in range(9)])
        lines = random.permutation([f"{names[i]},{names[j]}" for i, j in edges])
        (tmp_path / "edges.csv").write_text("\n".join(lines))
        on_graph = psi({"model": keys | {"graph": tmp_path / "edges.csv"}})
        assert on_graph == pytest.approx(psi({"model": keys | {"L": sides}}), abs=1e-9)


@pytest.mark.parametrize("periodic", [(True, True), (True, False), (False, True)])
@pytest.mark.parametrize(("name", "sides"), [("triangular", [3, 3]), ("honeycomb", [2, 2])])
def test_a_tiling_has_the_bonds_of_its_drawing(name, sides, periodic):
    """Each direction has its own rates, and the current counts the steps along the first axis."""
    bonds, p = tiling(name, sides, periodic), [1.0, 0.5, 2.0]
    steps = [1, 0, name == "triangular"]
    edges = [(i, j, rate) for some, rate in zip(bonds, p, strict=True) for i, j, _ in some]
    initial = "1101".ljust(max(max(edge[:2]) for edge in edges) + 1, "0")
    dense = DenseGraph(edges, [Rule("10 -> 01", 1), Rule("01 -> 10", 0.25)], initial)
    ways = {(i, j): step for some, step in zip(bonds, steps, strict=True) for i, j, _ in some}
    dense.moves = []
    for source, state in enumerate(dense.rows):
        for i, j, rate in (edge for edge in edges if state[edge[0]] != state[edge[1]]):
            after = state.copy()
            after[[i, j]] = state[[j, i]]
            target = dense.states.index("".join(map(str, after)))
            sign = 1 if state[i] else -1
            dense.moves.append(
                (source, target, rate * (1 if state[i] else 0.25), sign * ways[i, j])
            )
    boundary = ["periodic" if wraps else "open" for wraps in periodic]
    model = {"name": "exclusion", "L": sides, "geometry": name, "boundary": boundary, "p": p}
    config = {"model": model | {"q": [rate / 4 for rate in p]}, "initial": initial}
    assert psi(config | {"observable": "current"}) == pytest.approx(dense.psi(S), abs=1e-9)


def test_reservoirs_drive_a_tiling_and_its_entropy_is_symmetric():
    ends = {"alpha": 0.8, "gamma": 0.1, "beta": 0.6, "delta": 0.2, "boundary": "open"}
    model = {"name": "exclusion", "L": [3, 3], "geometry": "triangular", "p": 1, "q": 0.5}
    config = {"model": model | ends, "observable": "entropy"}
    assert psi(config, 0.3) == pytest.approx(psi(config, 0.7), abs=1e-9)
    assert psi(config, 0.3) < -0.01


def test_a_parameter_named_k_wins_over_the_degree():
    rules = [{"move": "0 -> 1", "rate": "k * (1 + n)"}, {"move": "1 -> 0", "rate": 1}]
    edges = [(0, 1, 1), (1, 2, 1)]
    model = {"name": "lattice", "graph": edges, "rules": rules, "parameters": {"k": 5}}
    dense = DenseGraph(edges, [Rule("0 -> 1", "5 * (1 + n)", 1), Rule("1 -> 0", 1, 1)], "000")
    assert psi({"model": model}) == pytest.approx(dense.psi(S), abs=1e-9)


def test_the_measured_entropy_is_the_slope_of_its_psi():
    edges = random_edges(np.random.default_rng(3), 5, True, False)
    model = model_of({"model": CONTACT | {"graph": edges}, "measure": ["entropy"]})
    perron = Perron(model.reachable(100))
    measured = averages(model.space(), perron, 0.0, perron.dominant(0.0)).values[1]
    dense = DenseGraph(edges, PRESETS["contact"][1], "11111").with_entropy()
    assert measured == pytest.approx((dense.psi(-1e-5) - dense.psi(1e-5)) / 2e-5, rel=1e-6)


def assert_engine(seed, method):
    config, dense = random_model(seed)
    runs = simulate(
        **config, s=S, time=0.4, clones=3, realizations=20_000, method=method, tabulate=False
    )
    expected = expected_growth(dense.moves, dense.b, S, 0.4, method)
    assert_mean(np.exp(runs.log_growth[:, 0]), expected)


@pytest.mark.parametrize("seed", range(0, 16, 2))
def test_interval_without_weights(seed):
    assert_engine(seed, "interval")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(24))
def test_both_engines(seed, method):
    assert_engine(seed, method)


def guided_cases():
    for seed in range(16):
        yield random_model(seed)
    for name, sides in (("triangular", [3, 3]), ("honeycomb", [2, 2])):
        edges, (keys, rules) = [*itertools.chain(*tiling(name, sides))], PRESETS["exclusion"]
        initial = "110100000"[: max(max(edges)) + 1]
        config = {"model": keys | {"L": sides, "geometry": name}, "initial": initial}
        yield config, DenseGraph(edges, rules, initial)
    # It is sparse enough for pairs, and the next is dense enough for two sides.
    path = [(k, k + 1, 1 + k / 4) for k in range(11)]
    both_sides = [(i, j, 1) for i in range(8) for j in range(8, 17)]
    for edges, initial in ((path, "110000000000"), (both_sides, "11" + "0" * 15)):
        keys, rules = PRESETS["exclusion"]
        config = {"model": keys | {"graph": edges}, "initial": initial}
        yield config, DenseGraph(edges, rules, initial)


@pytest.mark.slow
@pytest.mark.parametrize("checked", ["", "1"])
def test_random_guides(checked, monkeypatch):
    monkeypatch.setenv("MPICLONE_CHECK_BOUNDS", checked)
    names = set()
    for config, dense in guided_cases():
        for family in pickle.loads(pickle.dumps(model_of(config).guide_families)):
            assert_sharp(family, dense.rows, dense.tilted(S), scale=0.3)
            names.add(family.name.removesuffix(" and totals"))
    assert {"degrees", "degrees, edges", "nodes, edges", "nodes, pairs"} <= names


@pytest.mark.slow
def test_no_unguided_kernel_leaves_its_arrays(monkeypatch):
    monkeypatch.setenv("MPICLONE_CHECK_BOUNDS", "1")
    for seed in range(16):
        assert_engine(seed, "interval")
        config, dense = random_model(seed)
        model = model_of(config)
        reached = model.extreme_states(dense.rows[:1]).states
        assert {state.tobytes() for state in reached} <= {state.tobytes() for state in dense.rows}


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_a_graph_that_dies_out_freezes(weighted):
    edges = random_edges(np.random.default_rng(0), 20, weighted, False)
    model = CONTACT | {"graph": edges, "lambda": 0.05, "h": 0}
    runs = simulate(
        model=model, s=0.05, time=2000, samples=4, clones=20, realizations=5, method="interval"
    )
    np.testing.assert_array_equal(runs.log_growth[:, 0], runs.log_growth[:, -1])


@pytest.mark.slow
@pytest.mark.parametrize("weight", [1, 0.7])
def test_a_hundred_thousand_nodes_in_pairs(weight):
    pairs, s = 50_000, 0.002
    edges = np.random.default_rng(0).permutation(2 * pairs).reshape(-1, 2)
    model = CONTACT | {"graph": np.column_stack([edges, np.full(pairs, weight)])}
    runs = simulate(model=model, s=s, time=0.3, clones=4, realizations=100, method="interval")
    one = DenseGraph([(0, 1, weight)], PRESETS["contact"][1], "11")
    of_all = pairs * np.log(expected_growth(one.moves, one.b, s, 0.3, "interval"))
    assert_mean(np.exp(runs.log_growth[:, 0] - of_all), 1.0, most_error=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("s", [-0.1, 0.3], ids=["active", "quiet"])
@pytest.mark.parametrize("sides", [[60], [12, 30]], ids=["complete", "bipartite"])
def test_dense_graphs_beyond_diagonalisation(sides, s, tmp_path):
    infection = 2 / np.prod(sides) ** (1 / len(sides))
    model = {"name": "contact", "graph": graphs.edges(sides), "lambda": infection, "h": 0.05}
    config = {"model": model, "s": s, "error": "0.1%", "budget": 60}
    with mpiclone.run(config, tmp_path / "a.h5", quiet=True) as results:
        (found,) = mpiclone.analyze(results)
    truth = graphs.contact_process(sides, infection, 0.05, "activity", s)
    assert found.verdict == "ok"
    assert abs(found.psi - truth.psi) <= SIGMAS * found.error <= SIGMAS * 1e-3 * abs(truth.psi)


def test_a_fault_that_only_some_weights_show_names_its_rule():
    """Filling the neighbours of node 0 in order gives n = 0, 1 and 3, but never 2."""
    rules = [{"move": "0 -> 1", "rate": "1 / (n - 2)^2"}, {"move": "1 -> 0", "rate": 1}]
    model = {"name": "lattice", "graph": [(0, 1, 1), (0, 2, 2), (2, 3, 0.5)], "rules": rules}
    model["rules"][0]["at"] = 0
    model["rules"].append({"move": "0 -> 1", "rate": 1, "except": 0})
    with pytest.raises(
        InputError, match="0 -> 1 at the node '0' has the rate inf at n = 2 and k = 3"
    ):
        psi({"model": model})


def orbits(config):
    maps, sites = Symmetries.of(model_of(config)).maps, model_of(config).sides[0]
    found = [{site} for site in range(sites)]
    for _ in range(sites):
        found = [orbit.union(*(g.order[[*orbit]].tolist() for g in maps)) for orbit in found]
    return sorted({tuple(sorted(orbit)) for orbit in found})


def test_symmetries_join_just_the_nodes_that_are_alike():
    both_sides = [(i, j) for i in range(3) for j in range(3, 8)]
    assert orbits({"model": CONTACT | {"graph": both_sides}}) == [(0, 1, 2), (3, 4, 5, 6, 7)]
    ring, hops = [(k, (k + 1) % 12) for k in range(12)], PRESETS["exclusion"][0] | {"particles": 5}
    assert orbits({"model": hops | {"graph": ring}}) == [tuple(range(12))]
    # One edge that leads the other way leaves no symmetry to the hops, but all to the contacts.
    ring[0] = ring[0][::-1]
    assert len(orbits({"model": hops | {"graph": ring}})) == 12
    assert len(orbits({"model": CONTACT | {"graph": ring}})) == 1


def test_an_exchange_of_digits_is_found():
    rules = [
        {"move": "0 -> 1", "rate": "1 / (1 + exp(k - 2 * n))"},
        {"move": "1 -> 0", "rate": "1 / (1 + exp(2 * n - k))"},
    ]
    edges = random_edges(np.random.default_rng(0), 12, True, False)
    model = model_of({"model": {"name": "lattice", "graph": edges, "rules": rules}})
    assert [g.digits[:2] for g in Symmetries.of(model).maps] == [(1, 0)]


@pytest.mark.slow
def test_a_constrained_graph_empties_down_to_its_quietest_node():
    edges = random_edges(np.random.default_rng(0), 30, True, False)
    model = model_of({"model": {"name": "fa", "c": 0.3, "graph": edges}})
    strength = [sum(w for *ends, w in edges if node in ends) for node in range(30)]
    states = model.extreme_states(np.ones((1, 30), np.uint8)).states
    assert np.eye(30)[np.argmin(strength)].tolist() in states.tolist()
