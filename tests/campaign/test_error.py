"""`error:` and `budget:`: the keys, the rule that chooses each step, and whole campaigns."""

import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpiclone
from mpiclone import InputError
from mpiclone.campaign.aim.decision import Standing, branches_due, decide
from mpiclone.campaign.aim.effort import step_seconds
from mpiclone.campaign.aim.settings import Settings, sizes_up_to
from mpiclone.campaign.aim.steps import _race, steps_of
from mpiclone.cli import main
from mpiclone.guide.record import Guide, Role
from mpiclone.post.answers import Estimate
from mpiclone.post.doubts import Cause, Doubt, Remedy
from mpiclone.study.target import Target
from tests.helpers.campaigns import (
    contents,
    each_mpi,
    execute,
    run,
    stop_after_a_stage,
    write_config,
)
from tests.helpers.simulation import two_state_psi

CONFIG = {
    "model": {"name": "two_state", "c": 0.3},
    "s": [-0.2, 0.0, 0.5],
    "error": "0.2%",
    "method": "interval",
}
FIRST = Settings(time=10.0, clones=sizes_up_to(128), realizations=32)


@pytest.fixture(autouse=True)
def a_brief_first_look(monkeypatch):
    monkeypatch.setattr("mpiclone.campaign.aim.settings.FIRST_SECONDS", 0.005)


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


def made_up_campaign(first, budget, estimate_of, side_share=None):
    """The last decision and estimate, and the work. `estimate_of(settings, runs)` is a problem in
    which ψ = 1. With `side_share`, the highest branch starts with that share of the runs."""
    settings, target, price = first, Target(0.1, relative=True), 0.1 / FIRST.clone_time
    extended, promoted, spent, done = False, side_share is None, 0.0, 0.0
    for _ in range(60):
        assert len(set(settings.clones)) == len(settings.clones) and min(settings.clones) >= 2
        share = 1 if promoted else side_share
        whole = settings.clone_time * price
        done, before = whole * share, done * extended
        assert done > before
        spent += done - before
        estimate = estimate_of(settings, max(round(share * settings.realizations), 1))
        standing = Standing(estimate, settings, whole, done, 1.0, extended, budget, spent)
        decision = decide(target, standing)
        if not decision.settings:
            return decision, estimate, spent
        settings, extended, promoted = decision.settings, decision.extends, True
    raise AssertionError("it does not end")


def remedy_for(cause, settings):
    """As the verdict gives it."""
    longer, larger = 4 * settings.time, 4 * settings.clones[-1]
    if cause in (Cause.TRANSIENT, Cause.UNCHANGED, Cause.RIVAL):
        return Remedy(time=100 * longer)
    if cause in (Cause.NOT_GAUSSIAN, Cause.GUIDES_DISAGREE, Cause.IMPOSSIBLE):
        return Remedy(time=longer, clones=larger)
    return Remedy(clones=larger)


UNMENDABLE = {
    Cause.INFINITE,
    Cause.TWINS,
    Cause.FLOOR,
    Cause.WINDOW,
    Cause.FEW_SAMPLES,
    Cause.GIVEN_UP,
}
STARTS = st.builds(
    Settings,
    time=st.sampled_from([1e-3, 10.0, 1e4]),
    clones=st.sampled_from([(2, 3, 4), (2, 30, 31), (10, 11, 12), sizes_up_to(128), (9, 99, 999)]),
    realizations=st.sampled_from([32, 50, 1000]),
    interval=st.sampled_from([None, 1e-3]),
)


@given(
    first=STARTS,
    noise=st.floats(1e-8, 1e4),
    bias=st.sampled_from([0, 1e-3, 1, 100]),
    needed=st.dictionaries(st.sampled_from(sorted(set(Cause) - UNMENDABLE)), st.floats(1, 300)),
    side_share=st.sampled_from([None, 1 / 6]),
    budget=st.floats(0.2, 1e9),
)
@settings(max_examples=500)
def test_from_any_start_and_doubt_the_rule_keeps_its_budget_and_reaches_what_it_can(
    first, noise, bias, needed, side_share, budget
):
    """Each doubt lasts until what its remedy names has grown by a drawn factor."""

    def estimate_of(settings, runs):
        longer, larger = settings.time / first.time, settings.clones[-1] / first.clones[-1]
        doubts = [Doubt(Cause.FEW_RUNS, "", Remedy(realizations=10))] * (runs < 10)
        for cause, factor in needed.items():
            remedy = remedy_for(cause, settings)
            if cause != Cause.FEW_RUNS and (longer if remedy.time else 10 * larger) < factor:
                doubts.append(Doubt(cause, "", remedy))
        variance = noise / settings._replace(realizations=runs).clone_time
        errors = math.sqrt(variance), bias / settings.clones[-1] ** 2
        return Estimate(0.1, 1.0, *errors, doubts=tuple(doubts))

    decision, estimate, spent = made_up_campaign(first, budget, estimate_of, side_share)
    price = 0.1 / FIRST.clone_time
    assert spent <= max(budget, price * first.clone_time) * (1 + 1e-9)
    assert (decision.obstacle is None) == (not estimate.doubts and estimate.error <= 1e-3)
    most = max(needed.values(), default=1)
    # A doubt that names both time and size raises the sizes along with the time.
    largest = max(first.clones[-1] * most, 32, math.sqrt(2e3 * bias))
    enough = price * max(noise / 1e-6, first.time * most * 1.6 * largest * first.realizations)
    if budget > 1000 * enough and largest < 2**16:
        assert decision.obstacle is None
    if not needed and not bias:
        assert spent <= max(3 * price * noise / 1e-6, 3 * price * first.clone_time)


@pytest.mark.parametrize("cause", sorted(UNMENDABLE))
def test_a_doubt_that_no_setting_mends_ends_the_s_at_once(cause):
    estimate = Estimate(0.1, 1.0, 1e-9, 0.0, doubts=(Doubt(cause, "", Remedy(method="guided")),))
    decision, _, spent = made_up_campaign(FIRST, 1e6, lambda *_: estimate)
    assert (spent, "budget" in decision.obstacle) == (0.1, False)


def test_a_cost_that_grows_as_the_square_of_the_time_stays_near_the_budget(tmp_path):
    """A slow switch turns fast moves on, so a short run shows next to none of their cost."""
    rates = {"off -> a": 1e-6, "a -> b": 1e3, "b -> a": 1e3, "a -> off": 4e-6}
    model = {"name": "chain", "transitions": [{"move": m, "rate": r} for m, r in rates.items()]}
    config = CONFIG | {"model": model, "s": 1e-12, "error": "1%", "budget": 1.5}
    with run(config, tmp_path / "a.h5") as results:
        assert len(steps_of(results, 1e-12)) > 2
        assert sum(step_seconds(results, 1e-12).values()) < 1.5 * 1.5


@pytest.mark.parametrize("interval", [1e-4, 50])
def test_a_given_interval_neither_breaks_the_budget_nor_spoils_the_answer(interval, tmp_path):
    model = {"name": "contact", "L": 6, "lambda": 1.75, "h": 0.1}
    config = CONFIG | {"model": model, "s": 0.15, "error": "3%", "interval": interval, "budget": 2}
    config |= {"clones": [2, 3, 4]} if interval < 1 else {"time": 100}
    with run(config, tmp_path / "a.h5") as results:
        assert sum(step_seconds(results, 0.15).values()) < 3
        assert interval < 1 or mpiclone.analyze(results).estimates[0].verdict == "ok"


def test_the_smallest_sizes_can_grow(tmp_path):
    model = {"name": "contact", "L": 6, "lambda": 1.75, "h": 0.1}
    config = CONFIG | {"model": model, "s": 0.15, "clones": [2, 3, 4], "budget": 0.8}
    assert steps_of(run(config, tmp_path / "a.h5"), 0.15)[1].clones[-1] >= 16


def test_a_lower_phase_that_comes_out_highest_gets_all_the_runs(tmp_path, monkeypatch):
    """The choice is made to take a poor guide for the best, and the exact one for a lower phase."""

    def mistaken(s, trained, summarise):
        return [trained[0].weakened(-12.0), trained[0]._replace(role=Role.LOWER_PHASE)]

    monkeypatch.setattr("mpiclone.guide.choice.branches", mistaken)
    monkeypatch.setattr("mpiclone.post.branches.solution_for", lambda _: None)
    monkeypatch.setattr("mpiclone.post.verdict.evidence.Branch.is_like", lambda *_: False)
    config = CONFIG | {"method": "guided", "s": 0.5, "error": "5%"}
    with run(config, tmp_path / "a.h5") as results:
        (estimate,) = mpiclone.analyze(results)
    assert (estimate.verdict, estimate.branch) == ("ok", 1)
    assert estimate.by_clones[-1].realizations >= 32


def test_a_time_to_analyse_at_holds_where_it_can(tmp_path):
    with run(CONFIG | {"s": [-1.0, 0.5], "error": "5%"}, tmp_path / "a.h5") as results:
        short, long = (estimate.times[-1] for estimate in mpiclone.analyze(results))
        assert short < 0.9 * long
        analysis = mpiclone.analyze(results, at=0.9 * long, window=0.9 * long)
        assert [e.at for e in analysis] == pytest.approx([short, 0.9 * long])
        assert sum("s = -1 have other times" in text for text in analysis.warnings()) == 2
        with pytest.raises(InputError, match="hold no t"):
            mpiclone.analyze(results, at=2 * long)


@pytest.mark.slow
def test_a_dry_run_counts_what_is_done_whatever_the_budget(tmp_path, capsys):
    model = {"name": "east", "L": 20, "c": 0.5}
    config = write_config(tmp_path, {"model": model, "s": 0.1, "error": "5%", "budget": 1})
    assert main([str(config), "-o", str(tmp_path / "a.h5"), "--dry-run"]) == 0
    text = capsys.readouterr().out
    assert float(re.search(r"at most about ([\d.]+) in all", text)[1]) * 3600 > 5
    assert all(
        row in text for row in ("if the budget is spent", "longest task", "memory", "file size")
    )


def test_each_s_ends_ok_within_its_target_and_a_tighter_one_goes_on_from_there(tmp_path):
    with run(CONFIG, tmp_path / "a.h5") as results:
        before = {s: steps_of(results, s) for s in CONFIG["s"]}
        kept = next(results.series(0.5)[-1].blocks(-1)).log_growth
        assert results.complete
    assert len(before[0.0]) == 1
    with run(CONFIG | {"error": "0.1%"}, tmp_path / "a.h5") as results:
        for estimate in mpiclone.analyze(results):
            assert estimate.verdict == "ok"
            assert abs(estimate.psi - two_state_psi(estimate.s)) <= 4 * estimate.error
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
    more = [write_config(tmp_path, config), "-o", path, "--dry-run", "--set", "budget=0.531"]
    assert main(list(map(str, more))) == 0
    assert re.search(r"to do +\w", capsys.readouterr().out)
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


@pytest.mark.slow
def test_a_stop_after_any_stage_is_not_complete_and_ends_with_the_same_bits(
    tmp_path, monkeypatch, capsys
):
    run(CONFIG, tmp_path / "whole.h5").close()
    path, stops = tmp_path / "a.h5", 0
    config = str(write_config(tmp_path, CONFIG))

    stop_after_a_stage(monkeypatch)
    while not run(CONFIG, path).complete:
        stops += 1
        assert main(["status", str(path), "--check"]) == 75
        assert main([config, "-o", str(path), "--dry-run"]) == 0
        assert "at most" in capsys.readouterr().out
        assert main(["analyze", str(path), "--json"]) == 0
        answer = json.loads(capsys.readouterr().out)
        assert len(answer["results"]) == 3
        assert any("has not finished at s" in warning for warning in answer["warnings"])
    assert stops >= 2
    assert contents(path) == contents(tmp_path / "whole.h5")


def test_a_file_is_not_complete_until_every_s_has_been_judged_by_a_new_target(
    tmp_path, monkeypatch
):
    config, path = CONFIG | {"error": "5%"}, tmp_path / "a.h5"
    assert run(config, path).complete
    monkeypatch.setattr("mpiclone.campaign.execute.agenda.MOST_VALUES", 1)
    monkeypatch.setattr("mpiclone.campaign.execute.agenda.PRESSED_SECONDS", 0)
    stop_after_a_stage(monkeypatch)
    with run(config | {"error": "4%"}, path) as results:
        assert (str(results.study.error), results.complete) == ("4%", False)


@pytest.mark.slow
@each_mpi
def test_a_scan_on_several_ranks_makes_the_same_decisions(site, tmp_path, monkeypatch):
    monkeypatch.undo()
    config = CONFIG | {"s": 0.5, "error": "0.01%", "scan": {"model.c": [0.2, 0.3]}}
    result = execute(site.campaign(3, write_config(tmp_path, config)), tmp_path)
    assert result.returncode == 0, result.stderr
    assert "c = 0.2, s = 0.5: the error was" in result.stderr
    run(tmp_path / "study.yaml", tmp_path / "alone").close()
    for name in ("c=0.2.h5", "c=0.3.h5"):
        assert contents(tmp_path / "study" / name) == contents(tmp_path / "alone" / name)


def test_files_of_several_seeds_pool_their_last_steps(tmp_path):
    config = CONFIG | {"s": 0.5, "error": "5%"}
    paths = [run(config | {"seed": seed}, tmp_path / f"{seed}.h5").path for seed in (1, 2)]
    (one,), (both,) = mpiclone.analyze(paths[0]), mpiclone.analyze(paths)
    assert both.by_clones[-1].realizations == 2 * one.by_clones[-1].realizations == 64
    assert mpiclone.load(paths).complete


def test_a_dear_branch_gets_a_shorter_time_and_a_check_fewer_runs():
    top = Guide(Role.PHASE, jump_rate=1.0, jump_seconds=1e-7)
    guides = [top, top._replace(role=Role.CHECK), top._replace(jump_rate=30.0)]
    step = _race(FIRST, guides, contenders=[0, 2])
    assert step == {0: FIRST, 1: FIRST._replace(realizations=5), 2: FIRST._replace(time=1.0)}


def test_a_step_under_a_better_guide_gives_up_realizations_before_time():
    planned = FIRST._replace(time=100.0, realizations=1024)
    assert planned.shrunk(0.5) == planned._replace(realizations=512)
    assert planned.shrunk(1 / 64) == planned._replace(time=50, realizations=32)


def test_a_step_grows_in_time_rather_than_size_where_selection_hardly_acts():
    quiet, noisy = (FIRST.grown(32, seconds=30, noise=noise) for noise in (1e-6, 1.0))
    assert (quiet.time / FIRST.time, quiet.clones[-1] / FIRST.clones[-1]) == pytest.approx(
        (8, 2), 0.1
    )
    assert (noisy.time / FIRST.time, noisy.clones[-1] / FIRST.clones[-1]) == pytest.approx(
        (4, 4), 0.1
    )


def test_the_highest_phase_is_spared_a_step_that_only_a_rival_needs():
    def due(error, *causes):
        doubts = tuple(Doubt(cause, "") for cause in causes)
        estimate = Estimate(0.1, 1.0, error, 0.5, doubts=doubts, contenders=(2, 0))
        return branches_due(mpiclone.make_study(CONFIG).error, estimate)

    assert due(1e-3, Cause.RIVAL) == (0,)
    assert due(1e-2, Cause.RIVAL) == due(1e-3, Cause.RIVAL, Cause.TRANSIENT) == due(1e-3) == (2, 0)
