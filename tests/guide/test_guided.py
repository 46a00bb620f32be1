"""`method: guided` from a config to a verdict: learning, phases, fallbacks and resuming."""

import json
import math
import pickle
import sys

import numpy as np
import pytest

import mpiclone
from mpiclone.campaign.aim import refinement
from mpiclone.campaign.guiding import guides_at
from mpiclone.cli import main
from mpiclone.guide import fits, learner, refining
from mpiclone.guide.record import Guide, Role
from mpiclone.guide.simulator import GuidedSimulator
from tests.helpers.campaigns import contents, each_mpi, execute, stop_after_a_stage, write_config
from tests.helpers.simulation import SIGMAS

GRID = {"method": "guided", "clones": [4, 8, 16, 32], "realizations": 16, "samples": 20}
# Independent spins, on more sites than a table can hold.
SPINS = GRID | {
    "model": {
        "name": "lattice",
        "L": 24,
        "rules": [{"move": "0 -> 1", "rate": 0.2}, {"move": "1 -> 0", "rate": 0.8}],
    },
    "s": 0.5,
    "time": 40,
}
SPINS_PSI = 24 * (math.sqrt(0.3**2 + 0.16 * math.exp(-1)) - 0.5)


@pytest.fixture
def brief_learning(monkeypatch):
    monkeypatch.setattr(learner, "_POLISH_SECONDS", dict.fromkeys(Role, 0.1))
    monkeypatch.setattr(learner, "FROM_NOTHING", learner.FROM_NOTHING[4:7])
    monkeypatch.setattr(learner, "_TRIAL", (32, 0.02))


def estimate_of(config, path):
    with mpiclone.run(config, path, quiet=True) as results:
        return mpiclone.analyze(results, exact=False).estimates[0]


def assert_right(estimate, psi, share):
    assert estimate.verdict == "ok", estimate.reasons
    assert estimate.error <= share * abs(psi)
    assert abs(estimate.psi - psi) <= SIGMAS * estimate.error


def test_a_learned_guide_cuts_the_error_and_is_never_learned_again(
    tmp_path, brief_learning, monkeypatch, capsys
):
    path = tmp_path / "a.h5"
    assert main([str(write_config(tmp_path, SPINS)), "-o", str(path), "--dry-run"]) == 0
    assert "candidate guides" in capsys.readouterr().out
    guided = estimate_of(SPINS, path)
    assert_right(guided, SPINS_PSI, share=1e-4)
    assert guided.error < estimate_of(SPINS | {"method": "interval"}, tmp_path / "b.h5").error / 20

    monkeypatch.setattr(learner.Learner, "candidate", None)
    monkeypatch.setattr(learner.Learner, "finalist", None)
    extended = estimate_of(SPINS | {"realizations": 32, "clones": [4, 8, 16, 32, 64]}, path)
    assert_right(extended, SPINS_PSI, share=1e-4)
    assert main(["analyze", str(path), "--json"]) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert [phase["psi"] for phase in result["phases"]] == [result["psi"]]
    assert result["guide"]["gain"] > 100


@pytest.mark.slow
def test_a_stop_after_any_stage_ends_with_the_same_bits(tmp_path, brief_learning, monkeypatch):
    mpiclone.run(SPINS, tmp_path / "whole.h5", quiet=True).close()
    path, stops = tmp_path / "a.h5", 0

    stop_after_a_stage(monkeypatch)
    while not mpiclone.run(SPINS, path, quiet=True).complete:
        stops += 1
        assert main(["status", str(path), "--check"]) == 75
        assert mpiclone.analyze(path, exact=False).estimates[0].verdict == "unreliable"
    assert stops == 4
    assert contents(path) == contents(tmp_path / "whole.h5")


def test_a_failed_fit_falls_back_to_no_guide_and_says_so(tmp_path, brief_learning, monkeypatch):
    def broken(*arguments):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(fits, "_solved", broken)
    config = SPINS | {"clones": [25, 50, 100, 200]}
    estimate = estimate_of(config, tmp_path / "a.h5")
    assert_right(estimate, SPINS_PSI, share=3e-3)
    assert estimate.guidance.features == "none"
    assert estimate.guidance.failures >= 2


def test_a_table_is_exact_even_where_its_start_is_metastable(tmp_path):
    rates = {"a -> a": 5, "a -> b": 1e-9, "b -> b": 1, "b -> a": 1e-9}
    model = {"name": "chain", "transitions": [{"move": m, "rate": r} for m, r in rates.items()]}
    estimate = estimate_of(GRID | {"model": model, "s": 1, "time": 50}, tmp_path / "a.h5")
    assert estimate.verdict == "ok"
    assert estimate.psi == pytest.approx(math.exp(-1) - 1, abs=1e-8)


@pytest.mark.slow
def test_just_past_the_transition_the_default_start_gives_the_quiet_branch(tmp_path):
    """The reference is the DMRG value of benchmarks/accuracy/large.json."""
    config = GRID | {"model": {"name": "east", "L": 50, "c": 0.5}, "s": 0.005, "time": 3000}
    estimate = estimate_of(config, tmp_path / "a.h5")
    assert abs(estimate.psi + 0.047966) <= SIGMAS * estimate.error < 1e-3
    quiet, *_, active = estimate.phases
    assert active.mean > 3 * quiet.mean
    assert active.psi < quiet.psi - SIGMAS * quiet.error


@pytest.mark.slow
def test_a_value_between_two_others_starts_from_their_guides(tmp_path, brief_learning):
    with mpiclone.run(SPINS | {"s": [0.4, 0.5, 0.6]}, tmp_path / "a.h5", quiet=True) as results:
        assert_right(mpiclone.analyze(results, exact=False).estimates[1], SPINS_PSI, share=1e-4)
        inherited = [results.rows("learning", s)["inherited"].any() for s in (0.4, 0.5, 0.6)]
    assert inherited == [False, True, False]


CRITICAL = {
    "model": {
        "name": "lattice",
        "L": 24,
        "rules": [{"move": "0 -> 1", "rate": 1}, {"move": "1 -> 0", "rate": 1}],
        "b": {"00": 1, "11": 1, "01": -1, "10": -1},
    },
    "observable": "custom",
    "initial": "full",
    "s": -1,
}
CRITICAL_PSI = 2 / math.sin(math.pi / 48) - 24  # by free fermions. One twin alone lacks 0.033.


@pytest.mark.slow
def test_refined_guides_span_twins_and_give_the_same_bits_after_any_stop(
    tmp_path, brief_learning, monkeypatch
):
    monkeypatch.setattr(refinement, "LEAST_SECONDS", 0.3)
    monkeypatch.setattr(refining, "_ROUNDS", 2)
    config = CRITICAL | {"error": "0.002%", "budget": 12}
    with mpiclone.run(config, tmp_path / "whole.h5", quiet=True) as results:
        (estimate,) = mpiclone.analyze(results, exact=False)
        first, last = (guides_at(results, -1.0, k)[estimate.branch] for k in (1, estimate.step))
        assert (
            max(sheet.sheet.count for name, sheet in results.sheets.items() if "training" in name)
            > 1
        )
    assert not np.array_equal(first.theta, last.theta)
    assert abs(estimate.psi - CRITICAL_PSI) <= SIGMAS * estimate.error < 0.003

    stop_after_a_stage(monkeypatch)
    while not mpiclone.run(config, tmp_path / "a.h5", quiet=True).complete:
        pass
    assert contents(tmp_path / "a.h5") == contents(tmp_path / "whole.h5")


@pytest.mark.slow
def test_a_sum_of_images_holds_a_jam(tmp_path):
    """The reference is the Bethe ansatz value of benchmarks/accuracy/large.json."""
    model = {"name": "exclusion", "L": 100, "particles": 50, "p": 1, "q": 0}
    estimate = estimate_of({"model": model, "s": 0.1, "error": "0.001%"}, tmp_path / "a.h5")
    assert "images" in estimate.guidance.features
    assert_right(estimate, -0.9866143, share=1e-5)


@pytest.mark.slow
@each_mpi
def test_any_ranks_learn_the_same_guides(site, tmp_path):
    result = execute(site.campaign(3, write_config(tmp_path, SPINS)), tmp_path)
    assert result.returncode == 0, result.stderr
    mpiclone.run(SPINS, tmp_path / "alone.h5", quiet=True).close()
    assert contents(tmp_path / "study.h5") == contents(tmp_path / "alone.h5")


def test_a_rank_that_only_runs_a_small_guide_needs_no_scipy(tmp_path):
    study = mpiclone.make_study(SPINS)
    theta = np.linspace(-0.1, 0.1, study.model.guide_families[0].size)
    work = GuidedSimulator(study, {0.5: Guide(Role.PHASE, 0, theta=theta, interval=1.0)}, {})
    (tmp_path / "work").write_bytes(pickle.dumps(work))
    code = "import pickle, sys; rows = pickle.load(open('work', 'rb')).run(0.5, 4, [0]);"
    code += "print(rows.log_growth[0, -1], 'scipy' in sys.modules)"
    result = execute([sys.executable, "-c", code], tmp_path)
    assert result.stdout.split() == [str(work.run(0.5, 4, [0]).log_growth[0, -1]), "False"]
