"""A few whole studies on the lowest versions that pyproject.toml allows: `make test-lowest`."""

import json
import sys
from importlib.metadata import version

import pytest
from campaigns import BIN, ROOT, alone, execute, write_config
from packaging.version import Version
from simulation import CONTACT, SIGMAS
from test_same_bits import CUSTOM, QUEUES, RULES

SHORT = {"s": [-0.2, 0.1], "clones": [20, 40, 80], "time": 50, "realizations": 60}
STUDIES = {
    "table": {"model": CONTACT, "method": "event", "s": [-0.2, -0.1]},
    "lattice": {"model": CONTACT, "method": "interval"} | RULES,
    "python": {"model": QUEUES, "method": "interval"} | CUSTOM,
}


def must(command, folder):
    result = execute(command, folder, patience=300)
    assert result.returncode == 0, result.stderr
    assert "Warning" not in result.stderr
    return result.stdout


def test_these_are_the_lowest_versions():
    for pin in must([sys.executable, ROOT / ".ci" / "lowest-versions"], ROOT).split():
        name, lowest = pin.split("==")
        assert Version(version(name)) == Version(lowest)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_on_two_ranks_agrees_with_the_exact_value(name, tmp_path):
    config = write_config(tmp_path, SHORT | STUDIES[name])
    must([BIN / "mpirun", "-n", "2", *alone(config)], tmp_path)
    report = ["--report", "report"] * (name == "table")
    found = json.loads(must(alone("analyze", "study.h5", "--json", *report), tmp_path))
    exact = json.loads(must(alone("exact", config, "--json"), tmp_path))
    for row, truth in zip(found["results"], exact["results"], strict=True):
        assert abs(row["psi"] - truth["psi"]) <= SIGMAS * row["error"]
        assert row["error"] < 0.1 * abs(truth["psi"])
    assert bool(report) == any(tmp_path.glob("report/*.html"))
