"""One ψ from several branches, each a made-up series whose limit is known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mpiclone.guide.record import Guide, Role
from mpiclone.phases.found import Found
from mpiclone.post.branches import growth_estimate, highest
from mpiclone.post.doubts import Cause
from mpiclone.post.estimate.series import Series
from mpiclone.post.estimate.transient import Transient
from mpiclone.post.fits import Value
from mpiclone.post.verdict.evidence import Branch
from tests.post.test_analysis import HEALTHY, PSI, made

PHASE, CHECK = Guide(Role.PHASE, theta=np.ones(1)), Guide(Role.CHECK, theta=np.ones(1))


def answer(*branches, planned=()):
    """Each is a guide, and by how much its runs grow faster than PSI."""
    every = []
    for k, (_, shift) in enumerate(branches):
        runs = made(seed=k)
        runs = replace(runs, growth=[rows + shift * runs.study.times for rows in runs.growth])
        runs.branch = k
        every.append(Series(runs, None))
    guides = [*(guide for guide, _ in branches), *planned]
    return growth_estimate(highest(every, guides, Found(stay_rate=-10.0)), [])


def causes(estimate):
    return [doubt.cause for doubt in estimate.doubts]


def test_another_guide_must_have_run_and_must_agree():
    assert causes(answer((PHASE, 0), (CHECK, 0))) == []
    assert causes(answer((PHASE, 0), planned=[CHECK])) == [Cause.GUIDES_DISAGREE]
    for shift in (0.02, -0.02):
        assert causes(answer((PHASE, 0), (CHECK, shift))) == [Cause.GUIDES_DISAGREE]


def test_a_lower_phase_with_like_states_is_no_check():
    lower = PHASE._replace(role=Role.LOWER_PHASE)
    assert causes(answer((PHASE, 0), (CHECK, 0), (lower, -0.1))) == []


def test_a_run_that_fell_into_the_higher_phase_is_not_the_rivals():
    def series(seed, shift, state, fallen=0):
        runs = made(seed=seed, realizations=20)
        runs.branch, runs.dtype, times = seed, dtype, runs.study.times
        rows = np.zeros((4, 20), dtype).view(np.recarray)
        for size, growth in zip(rows, runs.growth, strict=True):
            size.log_growth, size.events, size.diagnostics = growth + shift * times, 10**5, HEALTHY
            size.summaries = [[state]] * 3 + [[1]]
        rows.log_growth[-1, :fallen, 80:] += 100
        rows.summaries[-1, :fallen, 2] = 0
        runs.blocks = lambda k: iter([rows[k]])
        return Series(runs)

    fields = [("log_growth", "f8", 100), ("events", "i8"), ("diagnostics", "f8", len(HEALTHY))]
    dtype = np.dtype([*fields, ("summaries", "f4", (4, 1))])
    every = [series(0, 0, state=0), series(1, -0.05, state=10, fallen=2)]
    assert every[1].growth.error > 0.05
    (rival,) = highest(every, [Guide(Role.PHASE)] * 2, Found(stay_rate=-10.0)).rivals
    assert rival.series.counts().tolist() == [20, 20, 20, 18]
    assert abs(rival.psi.value - (PSI - 0.05)) < 4 * rival.psi.error < 0.02


def test_no_fit_lifts_a_rival_above_what_its_mean_allows(monkeypatch):
    """At s = 0.5 a mean of 10 allows at most −5, and one of 0.1 allows PSI."""

    def observable(series):
        mean = (0.1, 10.0)[series.stored.branch]
        return [SimpleNamespace(rates=np.array([mean]), covariance=np.zeros((1, 1)))]

    monkeypatch.setattr(Branch, "repeats", lambda one, other: False)
    monkeypatch.setattr(Series, "observable", property(observable))
    monkeypatch.setattr(Series, "has_mean", True)
    monkeypatch.setattr(Series, "mean", SimpleNamespace(value=0.0, transient=Transient(0)))
    plain = Guide(Role.PHASE)
    estimate = answer((plain, 0), (plain, 1.0))
    assert estimate.branch == 0
    alone = answer((plain, 0))
    assert (estimate.psi, estimate.error) == pytest.approx((alone.psi, alone.error), rel=1e-3)


def test_twins_that_were_not_visited_widen_the_error():
    assert answer((PHASE._replace(tunnelling=0.1), 0), (CHECK, 0)).error == pytest.approx(0.1, 0.01)


def test_the_highest_phase_is_the_answer_and_a_close_one_widens_its_error(monkeypatch):
    monkeypatch.setattr(Branch, "is_like", lambda one, other: False)
    monkeypatch.setattr(Series, "mean", Value(0.0, 0.0))
    plain = Guide(Role.PHASE)
    far, close = (answer((plain, -gap), (plain, 0)) for gap in (0.5, 0.001))
    assert far.branch == 1
    assert abs(far.psi - PSI) < 4 * far.error < 0.004
    assert close.error > 1.1 * far.error


@pytest.mark.parametrize(("shift", "counts"), [(-0.3, True), (-300, False)])
def test_a_rival_in_doubt_counts_unless_its_guide_pays_absurdly(monkeypatch, shift, counts):
    """A mean of 0.1 at s = 0.5 leaves room above PSI, and the rival's runs are very noisy."""
    sums = [SimpleNamespace(rates=np.array([0.1]), covariance=np.zeros((1, 1)))]
    monkeypatch.setattr(Branch, "repeats", lambda one, other: False)
    monkeypatch.setattr(Series, "observable", sums)
    monkeypatch.setattr(Series, "has_mean", True)
    monkeypatch.setattr(Series, "mean", SimpleNamespace(value=0.1, transient=Transient(0)))
    top, rival = (Series(made(seed=k), None) for k in (0, 1))
    top.stored.branch, rival.stored.branch = 0, 1
    poor = rival.growth._replace(value=PSI + shift, size_error=1e3, transient=Transient(0, decay=1))
    rival.log_growth = rival.log_growth._replace(slope=poor)
    estimate = growth_estimate(highest([top, rival], [Guide(Role.PHASE)] * 2, Found()), [])
    assert (Cause.RIVAL in causes(estimate)) == counts
    assert estimate.error < (0.3 if counts else 0.002)
