"""Arithmetic and named parameters in a model."""

import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpiclone
from mpiclone.errors import InputError
from mpiclone.reading.entry import Entry
from mpiclone.reading.scope import Scope
from mpiclone.study import examples, load_study, make_study
from mpiclone.study.build import restore_study

VALUES = {
    "1/3": 1 / 3,
    "log(115/20)": math.log(5.75),
    "1 - 2 - 3": -4,
    "8 / 4 / 2": 1,
    "1 + 2 * 3 ^ 2": 19,
    "-2^2": -4,
    "2^-1": 0.5,
    "2^3^2": 512,
    "2**3": 8,
    "2 * −3": -6,
    "1e-1 + 1_000": 1000.1,
    "SQRT(4) * Pi": 2 * math.pi,
    "exp(E/e)": math.exp(1.5),
    "BETA": 0.5,
    "ln(3) + log10(1000) + log2(8)": math.log(3) + 3 + 3,
}


def value(text):
    return Scope(Entry({"E": 3, "e": 2, "beta": "1 / e"})).work_out(Entry(text, "x")).number()


@pytest.mark.parametrize("text", VALUES)
def test_a_formula_has_its_value(text):
    assert value(text) == VALUES[text]


@pytest.mark.parametrize(
    ("parameters", "text", "expected"),
    [
        ({"E": 4}, "e^(E/8)", math.e**0.5),
        ({}, "e^2", math.e**2),
        ({"e": 3}, "e^2", 9),
        ({"Pi": 3}, "pi - Pi", math.pi - 3),
        ({"ln": 2}, "ln * ln(ln)", 2 * math.log(2)),
    ],
)
def test_a_parameter_never_takes_the_place_of_a_constant_or_function(parameters, text, expected):
    assert Scope(Entry(parameters)).work_out(Entry(text)).number() == expected


@pytest.mark.parametrize(
    ("parameters", "text", "message"),
    [
        ({"E": 4}, "e^-2", "Euler's number or the parameter E"),
        ({"K": 4}, "k * K", "the name 'k' that `parameters` lacks"),
        ({}, "exp(E)", "the name 'E' that `parameters` lacks"),
    ],
)
def test_a_letter_that_may_be_another_symbol_is_refused(parameters, text, message):
    with pytest.raises(InputError, match=message):
        Scope(Entry(parameters)).work_out(Entry(text))


def test_a_letter_that_is_read_in_its_other_case_says_so(caplog):
    scope = Scope(Entry({"E": 4}), reserved={"n": "in a rule"})
    assert scope.work_out(Entry("e / N"), n=2).number() == 2
    assert "e, which is read as E" in caplog.text
    assert "N, which is read as n" in caplog.text


def joined(parts):
    (left, x), (sign, apply), (right, y) = parts
    return f"({left}){sign}({right})", apply(x, y)


SIGNS = st.sampled_from([("+", float.__add__), (" - ", float.__sub__), ("*", float.__mul__)])
TREES = st.recursive(
    st.floats(-9, 9).map(lambda x: (repr(x), x)), lambda t: st.tuples(t, SIGNS, t).map(joined)
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(TREES)
def test_a_random_formula_has_its_value_to_the_bit(tree):
    assert value(tree[0]) == tree[1]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"+-*/^()., 09Eeπ²٣'", "exp(", "log(", "sqrt", "1e308", "beta"])))
def test_any_text_is_a_finite_number_or_gets_one_message(pieces):
    try:
        assert math.isfinite(value("".join(pieces)))
    except InputError as error:
        assert str(error).startswith("x")


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, *overrides):
        Path("a.yaml").write_text(text, encoding="utf-8")
        return load_study("a.yaml", overrides, simulate=False)

    return load


FAULTS = {
    "1/0": "divides by zero",
    "log(0)": r"takes log\(0\), which is not a real number",
    "(-8)^(1/3)": "not a real number",
    "9^9^9^9": "leaves the range",
    "1e308 * 10": "leaves the range",
    "2E": "has 'E' where one of",
    "1 +": "ends where a number",
    "(1": "never closed",
    "1)": "never opened",
    "0,5 * E": "has a comma",
    "min(1)": "needs two arguments",
    "max(1, 2, 3)": "has a comma",
    "exp 2": "needs brackets",
    "sin(1)": "unknown function 'sin'",
    "betta": "Did you mean 'beta'",
    "1 - E": "'1 - E', cannot be negative",
    "__import__('os').getpid()": "unknown function",
    "(" * 400 + "1" + ")" * 400: "nested deeper",
    "1+" * 10**5 + "1": "longer than the limit",
    "0." + "1" * 10**5: "longer than the limit",
}


@pytest.mark.parametrize("text", FAULTS, ids=FAULTS.values())
def test_a_faulty_formula_gets_one_short_message_with_its_line(load, text):
    head = "s: 0\nmodel:\n  name: contact\n  L: 4\n  parameters: {E: 2, beta: 1}\n  h: E * beta\n"
    with pytest.raises(
        InputError, match=f"^a.yaml, line 7: model.lambda.*{FAULTS[text]}"
    ) as caught:
        load(f"{head}  lambda: {text}\n")
    assert len(str(caught.value)) < 250


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ("{E: x, x: 2 * E}", "circle: E uses x uses E"),
        ("{E: 1, E: 2}", "duplicate key"),
        ("{E: 1, L: 2}", "already has a meaning"),
        ("{E: 1, 2x: 2}", "letters, digits"),
        ("{E: [1, 2]}", "must be a number, but is a list"),
        ("{E: x0, " + ", ".join(f"x{k}: x{k + 1}" for k in range(900)) + "}", "parameters deep"),
    ],
    ids=range(6),
)
def test_faulty_parameters_are_named(load, parameters, message):
    with pytest.raises(InputError, match=message):
        load(examples.text("wasep").replace("{E: 4}", parameters))


def test_set_changes_a_parameter_and_all_that_follows_from_it(load):
    text = examples.text("wasep")
    study = load(text, "model.parameters.E=3", "model.L=20")
    assert (study.model["p"], study.model["particles"]) == (math.exp(3 / 20) / 2, 10)
    assert restore_study(study.to_json()).to_json() == study.to_json()
    assert study.differences(load(text, "model.L=20")) == [
        "model.parameters.E is 3, but 4 in the file"
    ]
    assert load(text, "model.L=10", "model.particles=0.1 * 3 * L").model["particles"] == 3
    with pytest.raises(InputError, match=r"particles, 'L / 2', must be a whole number"):
        load(text, "model.L=11")
    with pytest.raises(InputError, match="has no 'F', and no formula uses one"):
        load(text, "model.parameters.F=3")


def test_a_rate_matrix_takes_formulas():
    model = {"name": "chain", "rates": [[0, "k / 3"], [1, 0]], "a": "k", "parameters": {"k": 2}}
    study = make_study({"model": model, "s": 0, "observable": "custom"}, simulate=False)
    assert (study.model.chain.rate.tolist(), study.model.chain.a.tolist()) == ([2 / 3, 1], [2, 2])
    assert restore_study(study.to_json(), study.attachments()) == study


SOURCE = """
def initial(p): return [len(p.label)]
def moves(p): return p.L
def rate(state, move, p): return p.birth if move else 2 * p.ladder[0]
def jump(state, move, p): pass
"""


@pytest.mark.parametrize(
    "defaults", ["", "PARAMETERS = {'label': '', 'L': 1, 'birth': 1.0, 'ladder': [1.0]}"]
)
def test_a_python_model_takes_formulas_for_numbers_and_leaves_text_alone(load, defaults):
    Path("m.py").write_text(defaults + SOURCE)
    keys = "label: 1/3, L: 2 * 4, birth: E / L, ladder: [1/4], parameters: {E: 2}"
    text = f"s: 0\nmodel: {{name: python, file: m.py, {keys}}}"
    found = load(text).model["parameters"]
    assert repr(found) == repr({"L": 8, "birth": 0.25, "label": "1/3", "ladder": [0.25]})
    assert load(text, "model.parameters.E=4").model["parameters"]["birth"] == 0.5
    assert load(text, "model.parameters.L=4").model["parameters"]["birth"] == 0.5


def test_min_and_max_serve_numbers_networks_and_graphs():
    def psi(model):
        return mpiclone.exact_psi({"model": model, "s": 0.3})[0.3]

    def queue(serving):
        arrival = {"move": "0 -> X", "propensity": "max(0, 3 - X)"}
        return {"name": "reactions", "reactions": [arrival, {"move": "X -> 0"} | serving]}

    capped, free = ({"propensity": text} for text in ("2 * min(X, 1)", "2 * X / max(X, 1)"))
    assert psi(queue(capped)) == pytest.approx(psi(queue(free)), abs=1e-12)
    assert psi(queue(capped)) != pytest.approx(psi(queue({"rate": "min(2, 5)"})), abs=1e-3)
    rules = [{"move": "0 -> 1", "rate": "max(0.1, min(n, 1))"}, {"move": "1 -> 0", "rate": 1}]
    ring = {"name": "lattice", "rules": rules}
    edges = [[k, (k + 1) % 5] for k in range(5)]
    assert psi(ring | {"graph": edges}) == pytest.approx(psi(ring | {"L": 5}), abs=1e-12)
