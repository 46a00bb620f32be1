"""Which guides go on, from made-up trials. A state here is one number, which is its summary."""

import numpy as np

from mpiclone.guide.choice import branches, finalists, has_fallen, is_spoilt
from mpiclone.guide.record import CHOICE, Guide, Role, read_branches, row_dtype
from mpiclone.guide.refining import merged

S = 0.1


def tried(growth, place=0, noise=1e-3, **more):
    trial = {"growth_error": 1e-4, "jump_seconds": 1e-7, "theta": np.ones(2), "memory": 1.0}
    starts = place + np.arange(8)[:, None]
    return Guide(
        Role.PHASE, growth=growth, starts=starts, jump_rate=10, noise=noise, **trial | more
    )


def chosen(*guides):
    numbered = [guide._replace(number=k) for k, guide in enumerate(guides)]
    return branches(S, numbered, lambda states: states.astype(float))


def test_a_quiet_guide_that_grows_more_slowly_is_not_chosen():
    first, check, lower = chosen(tried(-1.0, noise=1e-9), tried(-2.0, place=100), tried(-0.98))
    assert (first.growth, lower.growth, lower.role) == (-0.98, -2.0, Role.LOWER_PHASE)
    assert check.role == Role.CHECK
    assert not np.array_equal(check.theta, first.theta)


def test_growth_counts_only_once_the_state_has_settled():
    first, *_ = chosen(tried(0.06, unsettled=True), tried(0.05))
    assert first.growth == 0.05


def test_a_distinct_phase_is_trained_however_poor_its_guide_and_however_like_its_mean():
    poor = tried(-0.9, place=100, noise=5.0, mean=1.0)
    kept = finalists(S, [tried(-0.2, mean=1.0), poor], lambda states: states.astype(float))
    assert [guide.growth for guide in kept] == [-0.2, -0.9]


def test_every_phase_has_a_check_of_its_own():
    guides = [tried(-1.0), tried(-1.01, place=100)]
    rows = np.array([guide.to_row(row_dtype(2, 8, np.zeros(1, np.int64))) for guide in guides])
    choices = [(g.role, g.number, g.strength, g.brings_check) for g in chosen(*guides)]
    stored = read_branches(rows, np.array(choices, CHOICE))
    checked = [guide.checks for guide in stored if guide.role == Role.CHECK]
    assert checked == [k for k, guide in enumerate(stored) if guide.role == Role.PHASE] == [0, 2]


def test_a_guide_that_pays_far_more_than_any_phase_could_is_no_rival_and_no_check():
    best = tried(-0.21, mean=2.0, mean_error=0.01)
    hopeless = {"noise": 1e6, "mean": 1.0, "mean_error": 0.01, "unevenness": 1e3}
    _, check, rival = chosen(best, tried(-80, place=100, **hopeless), tried(-80, **hopeless))
    assert (check.growth, rival.role) == (best.growth, Role.LOWER_PHASE)
    *_, rival = chosen(best, tried(-0.8, place=100, **hopeless))
    assert rival.role == Role.PHASE


def test_a_guide_that_never_settled_is_no_check():
    best, other = tried(-1.0), tried(-1.1, growth_error=0.5, noise=20.0)
    assert chosen(best, other)[1].growth == other.growth
    assert chosen(best, other._replace(unsettled=True))[1].growth == best.growth


def test_a_phase_has_fallen_only_if_it_gained_nothing_by_leaving():
    def falls(**after):
        return has_fallen(tried(-1.0), tried(**after), lambda states: states.astype(float))

    assert falls(growth=-1.0, place=100)
    assert falls(growth=-1.1, place=100)
    assert not falls(growth=-0.9, place=100)
    assert not falls(growth=-1.0)


def test_a_dear_guide_does_not_win_by_a_lucky_trial():
    cheap, dear = (
        tried(-1.0, growth_error=1e-3),
        tried(-0.998, growth_error=1e-3, jump_seconds=1e-6),
    )
    assert chosen(cheap, dear)[0].jump_seconds == cheap.jump_seconds
    assert chosen(cheap, dear._replace(growth=-0.995))[0].jump_seconds == dear.jump_seconds


def test_a_transient_may_lose_growth_to_a_fit_but_not_blow_up():
    old = tried(-1.0, unsettled=True)
    assert not is_spoilt(tried(-2.0), old)
    assert is_spoilt(tried(-2.0, noise=1.0), old)


def after_training(old, *results):
    return merged(old, results, lambda states: states.astype(float)).growth


def test_only_a_poor_guide_gives_up_its_phase_and_only_if_no_training_kept_it():
    fair, poor, elsewhere = tried(-1.0), tried(-1.0, noise=5.0), tried(-0.5, place=100)
    assert after_training(poor, elsewhere) == -0.5
    assert after_training(poor, elsewhere, tried(-0.9)) == -0.9
    assert after_training(fair, elsewhere) == -1.0


def test_a_rival_that_joins_the_first_phase_becomes_its_check_unless_it_is_faster():
    def role(first):
        poor, moved = tried(-1.0, noise=5.0), tried(-0.5, place=100)
        return merged(poor, [moved], lambda states: states.astype(float), first).role

    assert role(tried(-0.5, place=100)) == Role.CHECK
    assert role(tried(-0.6, place=100)) == role(tried(-0.5, place=200)) == Role.PHASE


def test_a_dearer_family_must_pay_for_itself():
    old, wide = tried(-1.0, family=0), tried(-0.9999, family=3, jump_seconds=2e-7)
    assert after_training(old, wide) == old.growth
    assert after_training(old, wide._replace(noise=old.noise / 3)) == wide.growth


def test_a_single_trial_in_a_new_family_must_be_far_faster_to_win_by_its_growth():
    old = tried(-1.0, family=0, noise=2e-3)
    own = tried(-1.0, family=0, inherited=True, growth_error=2e-5)
    new = tried(-0.9996, family=1, jump_seconds=3e-7)
    assert after_training(old, own, new) == own.growth
    assert after_training(old, own, new._replace(growth=-0.999)) == -0.999


def test_only_a_fair_guide_is_kept_for_the_sake_of_its_twins():
    new = tried(-0.9, tunnelling=0.01)
    assert after_training(tried(-1.0), new) == -1.0
    assert after_training(tried(-1.0, noise=5e3), new) == -0.9
