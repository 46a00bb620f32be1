"""Configs as people type them: what they mean, and what their faults are told."""

import codecs
import pickle
from collections import deque
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpiclone.errors import InputError
from mpiclone.models.lattice.model import LatticeModel
from mpiclone.study import Study, examples, load_study, make_study
from mpiclone.study.build import restore_study

CONFIG = """\
model: {name: contact, L: 6, lambda: 1.75, h: 0.1}
s: [-0.1, 0.15]
clones: [20, 40]
time: 100
realizations: 1000
"""
MAPPING = {
    "model": {"name": "contact", "L": 6, "lambda": 1.75, "h": 0.1},
    "s": [-0.1, 0.15],
    "clones": [20, 40],
    "time": 100,
    "realizations": 1000,
}
EXPECTED = Study(
    LatticeModel(MAPPING["model"], "full"), (-0.1, 0.15), (20, 40), 100.0, 1000, output=Path("a.h5")
)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, *overrides):
        Path("a.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_study("a.yaml", overrides)

    return load


def edited(old, new):
    assert old in CONFIG
    return CONFIG.replace(old, new)


SAME = {
    "plain": CONFIG,
    "exponent": edited("1000", "1e3"),
    "negative exponent": edited("h: 0.1", "h: 10e-2"),
    "underscore": edited("1000", "1_000"),
    "float for integer": edited("1000", "1000.0"),
    "not octal": edited("20, 40", "020, 040"),
    "quoted": edited("100\n", "'100'\n"),
    "smart quotes": edited("contact", "“contact”"),
    "bom": codecs.BOM_UTF8 + CONFIG.encode(),
    "utf-16": CONFIG.encode("utf-16"),
    "utf-16 without a mark": CONFIG.encode("utf-16-be"),
    "utf-32": CONFIG.encode("utf-32"),
    "crlf": edited("\n", "\r\n"),
    "cr": edited("\n", "\r"),
    "latin-1 comment": b"# \xe9t\xe9 \x85 \x81 time: 3\n" + CONFIG.encode(),
    "minus": edited("-", "−"),
    "minus beside latin-1": edited("-", "−").encode().replace(b"15]", b"15] # \xe9"),
    "upper case": CONFIG.upper(),
    "lower case": CONFIG.lower(),
    "spaces": edited(": ", " :   ").replace("\n", "  \n"),
    "no-break spaces": edited(" ", "\u00a0"),
    "order and repeats": edited("-0.1, 0.15", "0.150, -1e-1, .15"),
    "ranges": edited("[-0.1, 0.15]", "{from: 0.15, to: -0.1, count: 2}").replace(
        "[20, 40]", "{from: 20, to: 40, step: 20}"
    ),
    "tight list": edited(", 40", ",40").replace(", 0.15", ",0.15"),
    "defaults": CONFIG + "initial: 11\nseed: 0\ninterval: null\ntabulate: auto\n",
    "greek key": edited("lambda", "λ"),
    "document markers": f"---\n{CONFIG}---\n",
    "merge key": edited("{name: contact, L: 6,", "{<<: {name: contact, L: 9}, L: 6,"),
}


@pytest.mark.parametrize("name", SAME)
def test_spelling_changes_nothing(load, name):
    assert load(SAME[name]).to_json() == EXPECTED.to_json()


FAULTS = [
    (CONFIG + "Time: 5\n", "line 6: .*duplicate key 'Time' .first at line 4"),
    (edited("h: 0.1", "h: 0.1, L: 7"), "line 1: model has the duplicate key 'L'"),
    (edited("realizations", "realisations"), "line 5: .*Did you mean 'realizations'"),
    (edited("lambda", "lamda"), "line 1: .*Did you mean 'lambda'"),
    (edited("contact", "contcat"), "line 1: .*Did you mean 'contact'"),
    (edited("time: 100\n", ""), "a.yaml: the config needs `time`"),
    (edited("time", "\ttime"), "line 4: .*tab"),
    (edited("time: ", "time:\t"), "line 4: .*tab"),
    (edited("time: ", "time:"), "line 4: write `key: value`"),
    (edited("time: ", "time = "), "line 4: write `key: value`"),
    (edited("L: 6", "L:6"), "line 1: .*write `key: value`"),
    (edited("40]", "40"), "line 3: the bracket"),
    (edited("100\n", "100,5\n"), "line 4: time has a comma"),
    (edited("1000", "1,000"), "line 5: realizations has a comma"),
    (edited("1000", "1.000"), "line 5: .*write 1 or 1000"),
    (edited("1.75", "1,75"), "line 1: model.lambda has a comma in '1,75'"),
    (edited("-0.1, 0.15", "0,15"), "line 2: .*decimal comma"),
    (edited("-0.1, 0.15", "-0,1, 0,15"), "line 2: .*decimal comma"),
    (edited("-0.1, 0.15", "0,1,0,2"), "line 2: .*decimal comma"),
    (edited("0.15", ".nan"), r"line 2: s\[2\] must be a finite number"),
    (edited("1.75", "NaN"), "line 1: model.lambda must be a finite number"),
    (edited("1.75", "1e999"), "line 1: .*outside the range"),
    (edited("1.75", "-1"), "line 1: model.lambda cannot be negative"),
    (edited("100\n", "1:40\n"), "line 4: time must be a number"),
    (edited("100\n", "0\n"), "line 4: time must be above 0"),
    (edited("100\n", "\n"), "line 4: time must be a number, but is empty"),
    (edited("20,", "1,"), r"line 3: clones\[1\] must be at least 2"),
    (edited("[20, 40]", "{from: 0, to: 40, step: 20}"), "line 3: clones.from must be at least 2"),
    (edited("20,", "20.5,"), "line 3: .*whole number"),
    (edited("20,", "1e12,"), "line 3: .*at most 100,000,000"),
    (edited("L: 6", "L: 10*10"), r"line 1: .*Write \[10, 10\] for a grid"),
    (edited("L: 6", "L: 6, λ: 1"), "line 1: model has the duplicate key 'lambda'"),
    (edited("L: 6", "L: 6, T: 1, parameters: {T: 2}"), "is written model.parameters.T"),
    (edited("L: 6", "L: [3, 3], boundary: open periodic"), r"brackets: \[open, periodic\]"),
    (CONFIG + "measure: profile, occupation\n", r"line 6: .*brackets: \[profile, occupation\]"),
    (CONFIG + "measure: [profile occupation]\n", r"line 6: .*commas .*\[profile, occupation\]"),
    (CONFIG + "observable: activity, occupation\n", "line 6: .*Choose from"),
    (edited("L: 6", "L: 1e7"), "line 1: model.L must be at most 1,000,000"),
    (edited("[-0.1, 0.15]", "[]"), "line 2: s must hold"),
    (edited("[-0.1, 0.15]", "{from: 0, to: 1, step: 1e-300}"), "line 2: .*limit of 10,000"),
    (edited("[-0.1, 0.15]", "{from: 0, to: 1, step: 0}"), "line 2: .*never leads"),
    (edited("[-0.1, 0.15]", "{from: 0, to: 1}"), "line 2: .*`step` or `count`"),
    (edited("-0.1", "-800"), "line 2: s = -800 overflows the tilted rate"),
    (CONFIG + "interval: 2\n", "line 6: interval needs `method: interval`"),
    (CONFIG + "observable: current\n", "line 6: observable cannot be current for contact"),
    (CONFIG + "seed: yes\n", "line 6: seed must be a number"),
    (CONFIG + "seed: !!python/name:os.getpid ''\n", "line 6: .*tag"),
    (CONFIG + "---\n" + CONFIG, "line 7: a second YAML document"),
    (CONFIG + "seed: &a [*a]\n", "alias holds itself"),
    (CONFIG + "seed: " + "[" * 600, "nested too deeply"),
    ("# nothing\n", "a.yaml is empty"),
    ("- 1\n", "line 1: the config must be a mapping"),
    (b"\x89HDF\r\n\x1a\n\0\0", "mpiclone analyze a.yaml"),
    (b"\x7fELF\2\1\1\0abcdefgh", "not a text file"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_gets_one_line_that_says_where(load, text, message):
    with pytest.raises(InputError, match=message) as caught:
        load(text)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("form", ["[{0}, {0}, {0}, {0}]", "{{<<: [{0}, {0}, {0}, {0}]}}"])
def test_an_alias_bomb_is_refused(load, form):
    levels = [f"a{i + 1}: &a{i + 1} {form.format(f'*a{i}')}" for i in range(40)]
    with pytest.raises(InputError, match=r"line \d+: aliases expand"):
        load("\n".join(["a0: &a0 {x: 1}", *levels]))


def test_missing_and_huge_files_are_refused(load):
    with pytest.raises(InputError, match=r"cannot read none\.yaml"):
        load_study("none.yaml")
    with pytest.raises(InputError, match="limit of 4 MiB"):
        load(CONFIG + "#" * 2**22)


def test_overrides_are_typed_like_the_file(load):
    study = load(CONFIG, "MODEL.l = 8", "initial=0011", "s=[−1e-2, 0]", "clones[2]=1_000", "seed=3")
    assert (study.model["L"], study.initial, study.seed) == (8, "0011", 3)
    assert (study.s, study.clones) == ((-0.01, 0.0), (20, 1000))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("tme=3", "Did you mean 'time'"),
        ("time=1,5", "has a comma"),
        ("time", "key=value"),
        ("time=", "key=value"),
        ("time.end=3", "has no 'end'"),
        ("s=[1", "bracket"),
    ],
)
def test_a_faulty_override_is_named(load, setting, message):
    with pytest.raises(InputError, match=message) as caught:
        load(CONFIG, setting)
    assert str(caught.value).startswith(f"--set {setting}: ")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(-500, 500), st.integers(1, 90), st.integers(2, 30), st.integers(1, 4))
def test_equal_values_of_s_are_equal_floats(start, step, count, places):
    values = [str(Decimal(start + k * step).scaleb(-places)) for k in range(count)]
    ends = {"from": values[0], "to": values[-1]}
    forms = [values, ends | {"count": count}, ends | {"step": step / 10**places}]
    for form in forms:
        assert make_study(MAPPING | {"s": form}).s == tuple(map(float, values))


def test_numpy_values_are_taken_for_what_was_meant():
    study = make_study(MAPPING | {"s": np.linspace(-0.3, 0.3, 13), "clones": np.arange(2, 5)})
    assert study.s == tuple(k / 100 for k in range(-30, 31, 5))
    assert study.clones == (2, 3, 4)
    assert make_study(MAPPING | {"s": [np.log(2), 1e-20 / 3]}).s[1] == np.log(2)
    assert str(make_study(MAPPING | {"s": [-0.0, 0]}).s) == "(0.0,)"


class Column:
    """Like a pandas Series, whose subscripts are labels."""

    def __array__(self, dtype=None, copy=None):
        return np.array([0.15, -0.1])


@pytest.mark.parametrize("values", [Column(), deque([0.15, -0.1]), {1: 0.15, 2: -0.1}.values()])
def test_any_array_or_sequence_is_a_list(values):
    assert make_study(MAPPING | {"s": values}).s == (-0.1, 0.15)


def test_a_greek_key_and_its_name_override_each_other(load):
    assert load(CONFIG, "model.λ=2").model["lambda"] == 2
    assert load(edited("lambda", "λ"), "model.lambda=2").model["lambda"] == 2


@pytest.mark.parametrize("text", ["2%", "2 %", "2％", "2 Percent"])
def test_a_relative_error_may_be_spelt_out(text):
    assert str(make_study(MAPPING | {"error": text}).error) == "2%"


DURATIONS = {
    "2 hours": 7200,
    "10 Minutes": 600,
    "1h30m": 5400,
    "1 day, 2 hrs and 0.5 min": 93630,
    "2:00": 120,
    "1-12": 129600,
    "1-12:30": 131400,
    "1-12:30:15": 131415,
    timedelta(days=1): 86400,
}


@pytest.mark.parametrize("budget", DURATIONS)
def test_a_duration_is_read_as_people_and_slurm_write_it(budget):
    assert make_study(MAPPING | {"error": "1%", "budget": budget}).budget == DURATIONS[budget]


@pytest.mark.parametrize("text", ["1h30", "1,5h", "5 ms", "2 months", "-5m", "0:00", "h", True])
def test_an_unclear_duration_is_refused(text):
    with pytest.raises(InputError, match="budget must be a time such as"):
        make_study(MAPPING | {"error": "1%", "budget": text})


def test_the_last_stored_time_is_the_end():
    times = make_study(MAPPING | {"time": 0.7, "samples": 3}).times
    assert times[-1] == 0.7
    assert times == pytest.approx([0.7 / 3, 1.4 / 3, 0.7])


@pytest.mark.parametrize("name", examples.names())
def test_a_study_survives_storing_and_pickling(name):
    study = load_study(examples.path(name))
    for copy in (
        restore_study(study.to_json(), study.attachments()),
        pickle.loads(pickle.dumps(study)),
    ):
        assert copy == study
        assert copy.to_json() == study.to_json()


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"model": 3}', '{"model": {}}'])
def test_a_damaged_stored_config_is_refused(text):
    with pytest.raises(InputError, match="stored config"):
        restore_study(text, {})


def test_differences_name_what_forbids_extending(load):
    grown = replace(EXPECTED, s=(1.0,), clones=(5,), realizations=9, output=None)
    assert grown.differences(EXPECTED) == []
    assert load(CONFIG, "initial=10").differences(load(CONFIG, "initial=10101")) != []
    assert load(CONFIG, "initial=1011").differences(load(CONFIG, "initial=101110")) == []
    assert load(CONFIG, "model.L=8", "time=50", "tabulate=no").differences(EXPECTED) == [
        "model.L is 8, but 6 in the file",
        "time is 50, but 100 in the file",
        "tabulate is False, but auto in the file",
    ]
    for setting in ("seed=1", "samples=7", "method=interval", "observable=occupation"):
        (difference,) = load(CONFIG, setting).differences(EXPECTED)
        assert difference.startswith(setting.replace("=", " is "))


def test_a_mistyped_config_is_read_or_refused_but_never_crashes(load):
    texts = [examples.text(name) for name in ("lattice", "chain", "exclusion")]
    pieces = [*"{}[]:,-#'\"\n\t&*!|>?%", "", "null", "1e400", "[1]", "{a: 1}", "<<: ", "\\U9"]

    @settings(derandomize=True, deadline=None, max_examples=300)
    @given(st.sampled_from(texts), st.integers(0, 900), st.integers(0, 8), st.sampled_from(pieces))
    def attempt(text, start, length, piece):
        try:
            study = load(text[:start] + piece + text[start + length :])
        except InputError as error:
            assert str(error).startswith("a.yaml")
        else:
            assert restore_study(study.to_json(), {}) == study

    attempt()


@pytest.mark.parametrize("a", [0, 1])
def test_a_custom_observable_that_counts_nothing_gets_a_warning(a, caplog):
    model = {"name": "reactions", "reactions": [{"move": "0 <-> X", "rate": [1, 1], "a": a}]}
    make_study({"model": model, "observable": "custom", "s": 0.1, "error": 1})
    assert ("always 0" in caplog.text) == (a == 0)
