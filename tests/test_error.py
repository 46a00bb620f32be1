"""`error:` and `budget:`: the keys, the rule that chooses each step, and whole campaigns."""

import json
import math

import numpy as np
import pytest
from campaigns import contents, each_mpi, execute, write_config
from hypothesis import given
from hypothesis import strategies as st

import mpiclone
from mpiclone import InputError
from mpiclone.campaign import leader
from mpiclone.campaign.aiming import steps_of
from mpiclone.campaign.decision import Standing, decide
from mpiclone.campaign.effort import step_seconds
from mpiclone.campaign.settings import Settings, ladder
from mpiclone.cli import main
from mpiclone.post.doubts import Cause, Doubt, Remedy
from mpiclone.post.estimate import Estimate
from mpiclone.study.target import Target

CONFIG = {
    "model": {"name": "two_state", "c": 0.3},
    "s": [-0.2, 0.0, 0.5],
    "error": "0.2%",
    "method": "interval",
}
FIRST = Settings(time=10.0, clones=ladder(128), realizations=32)


@pytest.fixture(autouse=True)
def a_brief_first_look(monkeypatch):
    monkeypatch.setattr("mpiclone.campaign.settings.FIRST_SECONDS", 0.005)


def two_state(s, c=0.3):
    return (math.sqrt(1 - 4 * c * (1 - c) * (1 - math.exp(-2 * s))) - 1) / 2


def run(config, path):
    return mpiclone.run(config, path, quiet=True)


def test_the_keys_are_read():
    study = mpiclone.make_study(CONFIG | {"error": "0.1 %", "budget": "1:30:00"})
    assert (study.error.at(-20), study.budget, study.clones) == (0.02, 5400, ())
    assert mpiclone.make_study(CONFIG | {"error": 0.1}).error.at(-20) == 0.1
    faults = {
        "error must be above 0": {"error": "0%"},
        "error must be a number": {"error": "small"},
        "error has a comma": {"error": "0,1%"},
        "budget must be a time": {"budget": "soon"},
        "budget must be at most": {"budget": "1e999h"},
        "needs `clones`, `time`, `realizations`": {"error": None},
        "budget needs `error`": {
            "error": None,
            "budget": 5,
            "clones": 2,
            "time": 1,
            "realizations": 1,
        },
    }
    for message, change in faults.items():
        with pytest.raises(InputError, match=message):
            mpiclone.make_study(CONFIG | change)


@given(
    noise=st.floats(1e-8, 1e4),
    bias=st.sampled_from([0, 1e-3, 1, 100]),
    time_needed=st.floats(1, 1e6),
    size_needed=st.integers(2, 10**6),
    budget=st.floats(0.2, 1e5),
)
def test_the_rule_ends_within_its_budget_and_reaches_what_it_can(
    noise, bias, time_needed, size_needed, budget
):
    """A made-up problem, with ψ = 1 and a bias that falls as 1/N_c²."""
    settings, target, price = FIRST, Target(0.1, relative=True), 0.1 / FIRST.clone_time
    spent, extended = settings.clone_time * price, False
    for _ in range(40):
        time, largest = settings.time, settings.clones[-1]
        doubts = [Doubt(Cause.TRANSIENT, "", Remedy(time=4 * time))] * (time < time_needed)
        doubts += [Doubt(Cause.TAKEOVER, "", Remedy(clones=4 * largest))] * (largest < size_needed)
        errors = math.sqrt(noise / settings.clone_time), bias / largest**2
        estimate = Estimate(0.1, 1.0, *errors, doubts=tuple(doubts))
        seconds = settings.clone_time * price
        decision = decide(
            target, Standing(estimate, settings, seconds, budget - spent, 1.0, extended)
        )
        extended = decision.extends
        if not (settings := decision.settings):
            break
        spent += settings.clone_time * price - seconds * decision.extends
        assert spent <= budget * (1 + 1e-9)
    assert settings is None
    assert (decision.obstacle is None) == (not doubts and estimate.error <= 1e-3)
    largest = max(128, size_needed, math.sqrt(2e3 * bias))
    least = price * max(noise / 1e-6, max(time_needed, 10) * largest * 1.6 * 32)
    if budget > 40 * least and largest < 10**5:
        assert decision.obstacle is None
    if time_needed <= 10 and size_needed <= 128 and not bias:
        assert spent <= max(3 * least, 0.25)


def test_each_s_ends_ok_within_its_target_and_a_tighter_one_goes_on_from_there(tmp_path):
    with run(CONFIG, tmp_path / "a.h5") as results:
        before = {s: steps_of(results, s) for s in CONFIG["s"]}
        kept = next(results.series(0.5)[-1].blocks(-1)).log_growth
        assert results.complete
    assert len(before[0.0]) == 1
    with run(CONFIG | {"error": "0.1%"}, tmp_path / "a.h5") as results:
        for estimate in mpiclone.analyze(results):
            assert estimate.verdict == "ok"
            assert abs(estimate.psi - two_state(estimate.s)) <= 4 * estimate.error
            assert estimate.error <= 1e-3 * abs(estimate.psi)
        last = len(before[0.5]) - 1
        now = steps_of(results, 0.5)[last]
        assert now[:2] == before[0.5][last][:2]
        assert now.realizations > len(kept)
        extended = next(results.series(0.5)[last].blocks(-1)).log_growth
        np.testing.assert_array_equal(extended[: len(kept)], kept)


def test_the_first_look_does_not_depend_on_the_unit_of_time(tmp_path):
    times = []
    for unit in (1e-6, 1e6):
        moves = [{"move": "a -> b", "rate": unit}, {"move": "b -> a", "rate": 2 * unit}]
        config = CONFIG | {
            "model": {"name": "chain", "transitions": moves},
            "s": 0.1,
            "error": "5%",
        }
        with run(config, tmp_path / f"{unit}.h5") as results:
            times.append([step.time * unit for step in steps_of(results, 0.1)])
    assert times[0] == pytest.approx(times[1])


def test_a_budget_ends_an_s_with_what_was_tried_and_a_larger_one_takes_it_up(tmp_path, capsys):
    config, path = CONFIG | {"s": 0.5, "error": "0.1%", "budget": 0.53}, tmp_path / "a.h5"
    with run(config, path) as results:
        (estimate,) = mpiclone.analyze(results)
        assert results.complete
        assert sum(step_seconds(results, 0.5).values()) < 0.54
    assert estimate.verdict == "unreliable"
    assert "raise `budget`. Tried T = " in estimate.reasons[-1]
    assert main(["status", str(path), "--check"]) == 0
    assert "given up" in capsys.readouterr().out
    for change, verdict in (({"error": "5%"}, "ok"), ({}, "unreliable"), ({"budget": 60}, "ok")):
        assert mpiclone.analyze(run(config | change, path)).estimates[0].verdict == verdict


def test_a_share_of_a_psi_of_0_is_given_up_at_once(tmp_path):
    """By Gallavotti and Cohen's symmetry, ψ(1) = ψ(0) for the entropy."""
    rates = {"a -> b": 2, "b -> a": 1, "b -> c": 3, "c -> b": 1, "c -> a": 1, "a -> c": 0.5}
    model = {"name": "chain", "transitions": [{"move": m, "rate": r} for m, r in rates.items()]}
    config = CONFIG | {"model": model, "observable": "entropy", "s": 1}
    with run(config, tmp_path / "a.h5") as results:
        assert "give `error` as a number" in mpiclone.analyze(results).estimates[0].reasons[-1]
        assert sum(step_seconds(results, 1.0).values()) < 2
    (estimate,) = mpiclone.analyze(run(config | {"error": 2e-3}, tmp_path / "a.h5"))
    assert (estimate.verdict, abs(estimate.psi) < 4 * estimate.error <= 8e-3) == ("ok", True)


def test_given_settings_are_the_least_that_is_used(tmp_path):
    config = CONFIG | {"s": 0.5, "error": "5%", "time": 40, "clones": [10, 20, 40]}
    assert steps_of(run(config, tmp_path / "a.h5"), 0.5) == [Settings(40, (10, 20, 40), 32)]
    later = steps_of(run(config | {"time": 60, "realizations": 50}, tmp_path / "a.h5"), 0.5)
    assert later[1:] == [Settings(60, (10, 20, 40), 50)]
    with pytest.raises(InputError, match="error is not set, but 5% in the file"):
        run(config | {"error": None, "realizations": 5}, tmp_path / "a.h5")


def test_a_stop_after_any_stage_is_not_complete_and_ends_with_the_same_bits(
    tmp_path, monkeypatch, capsys
):
    run(CONFIG, tmp_path / "whole.h5").close()
    one_stage, path, stops = leader.Leader._run_stage, tmp_path / "a.h5", 0
    config = str(write_config(tmp_path, CONFIG))

    def stopping(self, *arguments):
        one_stage(self, *arguments)
        self._stop.request("the time limit")
        return False

    monkeypatch.setattr(leader.Leader, "_run_stage", stopping)
    while not run(CONFIG, path).complete:
        stops += 1
        assert main(["status", str(path), "--check"]) == 75
        assert main([config, "-o", str(path), "--dry-run"]) == 0
        assert "at most" in capsys.readouterr().out
        assert main(["analyze", str(path), "--json"]) == 0
        assert len(json.loads(capsys.readouterr().out)["results"]) == 3
    assert stops >= 2
    assert contents(path) == contents(tmp_path / "whole.h5")


@pytest.mark.slow
@each_mpi
def test_a_scan_on_several_ranks_makes_the_same_decisions(site, tmp_path, monkeypatch):
    monkeypatch.undo()
    config = CONFIG | {"s": 0.5, "error": "0.01%", "scan": {"model.c": [0.2, 0.3]}}
    result = execute(site.campaign(3, write_config(tmp_path, config)), tmp_path)
    assert result.returncode == 0, result.stderr
    assert "c = 0.2, s = 0.5: the error is" in result.stderr
    run(config, tmp_path / "alone").close()
    for name in ("c=0.2.h5", "c=0.3.h5"):
        assert contents(tmp_path / "study" / name) == contents(tmp_path / "alone" / name)


def test_files_of_several_seeds_pool_their_last_steps(tmp_path):
    config = CONFIG | {"s": 0.5, "error": "5%"}
    paths = [run(config | {"seed": seed}, tmp_path / f"{seed}.h5").path for seed in (1, 2)]
    (one,), (both,) = mpiclone.analyze(paths[0]), mpiclone.analyze(paths)
    assert both.by_clones[-1].realizations == 2 * one.by_clones[-1].realizations == 64
    assert mpiclone.load(paths).complete
