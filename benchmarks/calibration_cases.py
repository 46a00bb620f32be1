"""The cases of the calibration: configs without `method`, `realizations` and `seed`.

`standard(seed)` crosses fixed models with values of s, times and sizes. `unseen(seed)` draws the
models too: chains, rule sets, and presets at other parameters and larger L. `strained(seed)` asks
for trouble.
"""

import itertools

import numpy as np

BIASES = (-2, -1, -0.5, -0.2, -0.05, 0.05, 0.15, 0.3, 0.5, 1, 2)
SIZES = (
    [2, 4, 6, 8, 10],
    [10, 20, 40, 80],
    [20, 40, 60, 80, 100, 120, 140, 160, 180, 200],
    [50, 100, 200, 400],
    [100, 200, 400],
    [100, 200, 400, 800, 1600],
)
TIMES = (1, 3, 10, 30, 100, 100, 200, 300)
CONTACT = {"name": "contact", "L": 6, "lambda": 1.75, "h": 0.1}
RING = {"name": "exclusion", "boundary": "periodic"}
OPEN = {"name": "exclusion", "boundary": "open"}


def chain(transitions, b):
    moves = [{"move": f"x{i} -> x{j}", "rate": rate, "a": a} for i, j, rate, a in transitions]
    return {"name": "chain", "transitions": moves, "b": {f"x{i}": value for i, value in b.items()}}


def spins(length, up, down):
    """Independent spins: a large lattice whose ψ is L times that of one site."""
    rules = [{"move": "0 -> 1", "rate": up, "a": 1}, {"move": "1 -> 0", "rate": down, "a": 1}]
    return {"name": "lattice", "L": length, "rules": rules}


def python_example():
    from importlib.resources import files

    return {"name": "python", "file": str(files("mpiclone") / "examples" / "zero_range.py")}


def standard_models():
    """(model, observable, initial state or None for the model's own)."""
    # Two pairs of states, one fast and one slow, with rare moves between the pairs.
    wells = [(0, 1, 2, 1), (1, 0, 2, 1), (2, 3, 0.5, 1), (3, 2, 0.5, 1)]
    wells += [(1, 2, 0.02, 1), (2, 1, 0.02, 1)]
    motor = [(0, 1, 2, 1), (1, 0, 0.5, -1), (1, 2, 1, 0), (2, 0, 1.5, 0), (0, 2, 0.2, 0)]
    glauber = [
        {"move": f"{left}{spin}{right} -> {left}{1 - spin}{right}", "rate": rate}
        for left, spin, right in itertools.product((0, 1), repeat=3)
        for rate in [(0.8, 0.5, 0.2)[(left == spin) + (right == spin)]]
    ]
    ends = {"alpha": 0.8, "beta": 0.6, "gamma": 0.1, "delta": 0.2}
    return [
        ({"name": "two_state", "c": 0.3}, "activity", None),
        ({"name": "two_state", "c": 0.4}, "activity", "full"),
        ({"name": "two_state", "c": 0.1}, "occupation", None),
        (CONTACT, "activity", "full"),
        (CONTACT, "activity", "empty"),
        (CONTACT, "occupation", "full"),
        (CONTACT | {"L": 10}, "activity", "full"),
        (CONTACT | {"L": 4, "lambda": 0.8, "h": 0}, "activity", "full"),
        ({"name": "east", "L": 8, "c": 0.3}, "activity", "full"),
        ({"name": "fa", "L": 8, "c": 0.3}, "activity", "10000000"),
        (RING | {"L": 10, "particles": 5, "p": 1, "q": 1}, "activity", None),
        (RING | {"L": 9, "particles": 3, "p": 1, "q": 0.4}, "current", None),
        (OPEN | {"L": 6, "p": 1, "q": 0.3} | ends, "current", None),
        (chain(wells, {}), "custom", "x0"),
        (chain(motor, {2: 0.5}), "custom", "x2"),
        ({"name": "lattice", "L": 8, "rules": glauber, "b": {"10": 1}}, "custom", "full"),
        (spins(60, 0.3, 0.7), "custom", "empty"),
        (python_example(), "custom", None),
    ]


def standard(seed):
    """Every model at every s. The seed deals out the times and sizes."""
    rng = np.random.default_rng([seed, 0])
    return [_case(rng, *model, s) for model in standard_models() for s in BIASES]


def unseen(seed, count=150):
    rng = np.random.default_rng([seed, 1])
    draws = itertools.cycle((_random_chain, _random_rules, _random_preset))
    cases = []
    for draw in itertools.islice(draws, count):
        s = rng.choice((-1, 1)) * np.exp(rng.uniform(np.log(0.03), np.log(2)))
        cases.append(_case(rng, *draw(rng), round(float(s), 3)))
    return cases


def strained(seed):
    """Lattices close to their dynamical transitions, and values of τ that a user set."""
    rng = np.random.default_rng([seed, 2])
    lattices = [
        (CONTACT | {"L": 13}, "activity", "full"),
        (CONTACT | {"L": 12, "h": 0.01}, "activity", "full"),
        ({"name": "east", "L": 13, "c": 0.3}, "activity", "full"),
        ({"name": "fa", "L": 13, "c": 0.5}, "activity", "full"),
        (RING | {"L": 14, "particles": 7, "p": 1, "q": 1}, "activity", None),
        (RING | {"L": 14, "particles": 7, "p": 1, "q": 0}, "current", None),
    ]
    cases = [_case(rng, *model, s) for model in lattices for s in (0.02, 0.05, 0.1, 0.2, 0.5)]
    return cases + [
        _case(rng, *model, s) | {"interval": interval}
        for model in ((CONTACT, "activity", "full"), (spins(60, 0.3, 0.7), "custom", "empty"))
        for s in (-1, -0.2, 0.15)
        for interval in (2, 20)
    ]


def _case(rng, model, observable, initial, s):
    case = {"model": model, "observable": observable, "s": s}
    case |= {"time": int(rng.choice(TIMES)), "clones": SIZES[rng.integers(len(SIZES))]}
    return case if initial is None else case | {"initial": initial}


def _rate(rng, low=0.1, high=3.0):
    return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))), 3)


def _random_chain(rng):
    n = int(rng.integers(3, 13))
    pairs = [(i, (i + 1) % n) for i in range(n)]
    pairs += [tuple(rng.choice(n, 2, replace=False)) for _ in range(rng.integers(2 * n))]
    moves = [(i, j, _rate(rng, 0.03), int(rng.integers(-1, 2))) for i, j in pairs]
    b = {i: round(float(rng.normal()), 2) for i in range(n) if rng.random() < 0.3}
    return chain(moves, b), "custom", "x0"


def _random_rules(rng):
    rules = [
        {"move": "0 -> 1", "rate": _rate(rng, 0.03, 1), "a": 1},
        {"move": "1 -> 0", "rate": _rate(rng, 0.03, 1), "a": int(rng.integers(-1, 2))},
    ]
    for _ in range(rng.integers(1, 5)):
        width = int(rng.integers(2, 4))
        before, after = (f"{x:0{width}b}" for x in rng.choice(2**width, 2, replace=False))
        move = f"{before} -> {after}"
        rules.append({"move": move, "rate": _rate(rng), "a": int(rng.integers(-1, 2))})
    model = {"name": "lattice", "L": int(rng.integers(4, 12)), "rules": rules}
    model["boundary"] = str(rng.choice(("open", "periodic")))
    if rng.random() < 0.4:
        model["b"] = {"11": round(float(rng.normal(0, 0.5)), 2)}
    return model, "custom", str(rng.choice(("empty", "full")))


def _random_preset(rng):
    length, kind = int(rng.integers(4, 14)), rng.integers(6)
    observable = str(rng.choice(("activity", "activity", "occupation")))
    if kind == 0:
        rates = {"lambda": _rate(rng, 0.5, 2.5), "h": _rate(rng, 0.01, 0.5)}
        return CONTACT | {"L": length} | rates, observable, str(rng.choice(("empty", "full")))
    if kind in (1, 2):
        model = {"name": ("east", "fa")[kind - 1], "L": length, "c": _rate(rng, 0.1, 0.6)}
        return model, observable, "full"
    hops = {"L": length, "p": 1, "q": _rate(rng, 0.05, 1)}
    if kind == 3:
        return RING | hops | {"particles": int(rng.integers(2, length - 1))}, "current", None
    if kind == 4:
        ends = {name: _rate(rng, 0.05, 1) for name in ("alpha", "beta", "gamma", "delta")}
        return OPEN | hops | ends, "current", None
    length = int(rng.choice((20, 50, 100, 300)))
    return spins(length, _rate(rng, 0.1, 1), _rate(rng, 0.1, 1)), "custom", "empty"
