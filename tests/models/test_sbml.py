"""A network from SBML is the one that its listed twin is, or is refused by name."""

import importlib.util
import math

import libsbml
import numpy as np
import pytest

import mpiclone
from mpiclone import InputError
from mpiclone.study.build import restore_study

TEMPLATE = """\
<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
<model id="m">
<listOfFunctionDefinitions><functionDefinition id="net">{net}</functionDefinition>\
</listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
<listOfSpecies>
<species id="A" compartment="cell" initialAmount="6" hasOnlySubstanceUnits="true"/>
<species id="B" compartment="cell" initialConcentration="1.5"/>
<species id="Food" compartment="cell" initialAmount="10" boundaryCondition="true"/>
</listOfSpecies>
<listOfParameters><parameter id="k" value="3"/><parameter id="q" constant="false"/>\
</listOfParameters>
{more}
<listOfReactions>
<reaction id="Turn" {attributes}>
<listOfReactants><speciesReference species="A" stoichiometry="2"/></listOfReactants>
<listOfProducts><speciesReference species="B"/></listOfProducts>
<kineticLaw>{law}</kineticLaw>
</reaction>
<reaction id="Feed" reversible="false">
<listOfReactants><speciesReference species="Food"/><speciesReference species="B"/></listOfReactants>
<listOfProducts><speciesReference species="A" stoichiometry="2"/></listOfProducts>
<kineticLaw>{feed}<listOfParameters><parameter id="k" value="0.1"/></listOfParameters></kineticLaw>
</reaction>
</listOfReactions>{events}
</model>
</sbml>
"""
FEED = 0.1 * 5 * 1.5  # at the start, from the concentrations of Food and B


def math_of(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return "".join(line.strip() for line in text.splitlines()[1:])


def rule(kind, variable, formula):
    target = f'variable="{variable}"' if variable else ""
    return f"<listOfRules><{kind} {target}>{math_of(formula)}</{kind}></listOfRules>"


def assignment(symbol, formula):
    element = f'<initialAssignment symbol="{symbol}">{math_of(formula)}</initialAssignment>'
    return f"<listOfInitialAssignments>{element}</listOfInitialAssignments>"


@pytest.fixture
def read(tmp_path):
    def read(law="k * A * (A - 1)", edit=("", ""), keys=(), config=(), encoding="utf-8", **parts):
        formulas = {"law": law, "feed": "k * Food * B", "net": "lambda(x, y, 2 * x - y)"}
        parts = {"attributes": "", "more": "", "events": ""} | parts
        text = TEMPLATE.format(**parts, **{key: math_of(x) for key, x in formulas.items()})
        assert edit[0] in text
        (path := tmp_path / "m.xml").write_text(text.replace(*edit, 1), encoding=encoding)
        model = {"name": "reactions", "sbml": path} | dict(keys)
        config = {"model": model, "s": 0.3, "observable": "custom"} | dict(config)
        return mpiclone.make_study(config, simulate=False)

    return read


def rates(study):
    space = study.model.space()
    return space.expand(space.initial).rate.tolist()


def test_a_file_gives_the_psi_of_its_listed_twin(read, tmp_path):
    study = read(keys={"a": {"turn": 1}, "b": "B / cell"})
    reactions = [{"move": "2 A -> B", "rate": 3, "a": 1}, {"move": "B -> 2 A", "rate": 0.25}]
    model = {"name": "reactions", "reactions": reactions, "b": "B / 2"}
    twin = {"model": model, "initial": {"A": 6, "B": 3}, "observable": "custom", "s": 0.3}
    (tmp_path / "m.xml").unlink()
    stored = restore_study(study.to_json())
    assert (stored, stored.model.count_names) == (study, ["A", "B"])
    assert mpiclone.exact_psi(stored)[0.3] == pytest.approx(
        mpiclone.exact_psi(twin)[0.3], rel=1e-12
    )


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("k * A - B", [18, 1.5]),
        ("cell * (k * A - 4 * B) / 3", [12, 4]),
        ("-2 * B + A * (A - 1) + k", [33, 3]),
        ("cell * net(A, B)", [24, 3]),
        ("cell * (k - Food)", [6, 10]),
        ("k * A / (1 + A)", [18 / 7]),
    ],
)
def test_a_reversible_difference_is_two_reactions(read, law, expected):
    study = read(law, keys={"a": {"Turn": 2}})
    assert rates(study) == pytest.approx([*expected, FEED])
    assert [one.a for one in study.model.network.reactions] == [*[2, -2][: len(expected)], 0]


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("k * A - B", 16.5),
        ("piecewise(1, A < 6, 2, A >= 6 && B != 0, 3)", 2),
        ("piecewise(A, !(A <= 5) || false)", 6),
        ("root(3, A + 2) + sqrt(A + 3) + log(2, A + 2) + log10(A + 94) + ln(exp(A))", 16),
        ("floor(B) + ceil(B) + abs(-A) + tanh(B) + 1e-1 * pi", 9 + math.tanh(1.5) + math.pi / 10),
        ("2 * Feed", 2 * FEED),
    ],
)
def test_its_mathematics_means_what_sbml_says(read, law, expected):
    assert rates(read(law, attributes='reversible="false"')) == pytest.approx([expected, FEED])


def test_rules_hold_always_and_assignments_at_the_start(read):
    always = read("q", more=rule("assignmentRule", "q", "k * A"), keys={"b": "q + B"})
    once = read("q + 0 * A", more=assignment("q", "k * A"))
    found = [study.model.space().expand(np.array([4, 3])) for study in (always, once)]
    assert [found[0].rate[0], found[0].b[0], found[1].rate[0]] == [12, 15, 18]
    assert read(more=assignment("B", "k + 1"), keys={"parameters": {"k": 4}}).initial["B"] == 10


def test_the_config_overrides_the_file(read, caplog):
    named = {"K": "2 * half", "half": "cell / 4", "Feed_k": 1, "Food": 4}
    jumps = {"observable": "activity"}
    study = read(keys={"parameters": named}, config=jumps | {"initial": {"A": 3}})
    assert rates(study) == pytest.approx([6, 3])
    study = read(keys={"parameters": {"cell": 4}}, config=jumps)
    assert rates(study) == pytest.approx([90, 0.1 * 2.5 * 1.5])
    assert not caplog.text
    read("A", keys={"parameters": {"k": 1}})
    assert "has k, which no law of the file uses" in caplog.text


@pytest.mark.parametrize("level", [(1, 2), (3, 1), (3, 2)])
def test_every_level_is_read(read, tmp_path, level):
    expected = rates(read(edit=(' hasOnlySubstanceUnits="true"', "")))
    document = libsbml.readSBML(str(tmp_path / "m.xml"))
    assert document.setLevelAndVersion(*level, False)
    libsbml.writeSBML(document, str(other := tmp_path / "other.xml"))
    study = mpiclone.make_study(
        {"model": {"name": "reactions", "sbml": other}, "s": 0}, simulate=False
    )
    assert rates(study) == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_file_is_read_however_it_was_saved(read, encoding):
    assert read(edit=('id="m"', 'id="m" name="Schlögl"'), encoding=encoding) == read()


EVENT = (
    f'<listOfEvents><event id="reset"><trigger>{math_of("A > 3")}</trigger><listOfEventAssignments>'
    f'<eventAssignment variable="A">{math_of("0")}</eventAssignment></listOfEventAssignments>'
    "</event></listOfEvents>"
)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": EVENT}, "line 24: the model has the event `reset`"),
        ({"more": rule("rateRule", "q", "1")}, "line 12: the model has a rate rule for `q`"),
        ({"more": rule("algebraicRule", "", "q - 1")}, "an algebraic rule"),
        ({"law": "q", "more": rule("assignmentRule", "q", "q + 1")}, "in terms of itself"),
        ({"law": "delay(A, 1)"}, "line 17: the law of the reaction `Turn` has a delay"),
        ({"law": "time * A"}, "`Turn` depends on the time"),
        ({"law": "sin(A)"}, "uses `sin`, which is not supported"),
        ({"law": "f(A)"}, "calls `f`, which the file does not define"),
        ({"law": "q * A"}, "uses `q`, which has no value"),
        ({"law": "(A - B) / (1 + A + B)"}, "`Turn` is reversible, but no plain difference"),
        ({"law": "A * (k - B)"}, "no plain difference"),
        ({"law": "A * (1 - 2 * B) / (1 + A)"}, "no plain difference"),
        ({"attributes": 'fast="true"'}, "`Turn` is `fast`"),
        ({"edit": ('stoichiometry="2"', 'stoichiometry="0.5"')}, "line 15: .* whole number"),
        ({"edit": ('initialAmount="6"', 'initialAmount="1e-20"')}, "line 7: `A` starts at"),
        ({"edit": (' initialAmount="6"', "")}, "needs the amount of `A`"),
        ({"edit": ('id="q"', 'id="A"')}, "the id `A` is used twice"),
        ({"edit": ('id="A"', 'id="A->B"')}, "not valid SBML"),
        ({"edit": ("</model>", "")}, "line 26: not valid XML"),
        ({"edit": ("<sbml", '<!DOCTYPE a [<!ENTITY b "c">]><sbml')}, "no DOCTYPE"),
        ({"more": "<a>" * 500 + "</a>" * 500}, "nested deeper"),
        ({"keys": {"parameters": {"kk": 1}}}, "'kk', which the file lacks. Did you mean 'k'"),
        ({"keys": {"parameters": {"A": 1}}}, "belongs in `initial`"),
        ({"keys": {"a": {"Trun": 1}}}, "Did you mean 'Turn'"),
        ({"keys": {"sbml": "none.xml"}}, "cannot read none.xml"),
    ],
)
def test_what_is_no_jump_process_is_refused_by_name(read, arguments, message):
    with pytest.raises(InputError, match=message):
        read(**arguments)


def test_a_missing_libsbml_is_named(read, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install python-libsbml"):
        read()
