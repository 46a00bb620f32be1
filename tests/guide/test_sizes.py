"""Guides that go from a small lattice to a large one, and from narrow windows to wide ones."""

import numpy as np
import pytest

import mpiclone
from mpiclone.engines.collectors.sums import Mean
from mpiclone.engines.engine import Engine
from mpiclone.guide.miniature import Miniature
from mpiclone.guide.refining import refined
from mpiclone.guide.trainer import Trainer
from mpiclone.guide.training import FROM_NOTHING
from tests.helpers.simulation import assert_mean

GO = np.zeros(1, np.uint8)
GLAUBER = [
    {"move": f"{left}{spin}{right} -> {left}{1 - spin}{right}", "rate": rate}
    for spin in (0, 1)
    for left in (0, 1)
    for right in (0, 1)
    for rate in [0.75 - 0.25 * ((left == spin) + (right == spin))]
]
GLAUBER_PSI = -0.07701398447  # for each site at s = 0.2, by free fermions


def model_of(keys, **more):
    return mpiclone.make_study({"model": keys, "s": 0.2} | more, simulate=False).model


def growth_rates(guided, s, time, runs):
    """Of single clones, in the second half of each run."""
    times = np.array([time / 2, time])
    rows = Engine(guided, "interval", [Mean(False)]).run(s, 2, times, time / 8, 0, np.arange(runs))
    return np.diff(rows.log_growth)[:, 0] / (time / 2)


@pytest.mark.parametrize(
    ("keys", "sides"),
    [
        ({"name": "fa", "c": 0.3, "L": 100}, None),
        ({"name": "fa", "c": 0.3, "L": [60, 50]}, (14, 14)),
        ({"name": "east", "c": 0.3, "L": [4, 500], "boundary": "open"}, (4, 55)),
        ({"name": "exclusion", "p": 1, "q": 0, "L": 2000, "particles": 500}, (219,)),
    ],
)
def test_a_miniature_keeps_the_ends_and_the_density(keys, sides):
    model = model_of(keys)
    small = model.miniature()
    assert (small and small.sides) == sides
    if small:
        assert small.lattice.geometry.periodic == model.lattice.geometry.periodic
        assert small.space().initial.mean() == pytest.approx(model.space().initial.mean(), abs=0.01)


@pytest.mark.slow
def test_the_guide_of_a_miniature_serves_the_whole_lattice():
    model = model_of({"name": "lattice", "L": 2000, "rules": GLAUBER}, initial="0011")
    theta = Miniature.of(model).learned(0.2, GO).theta
    rates = growth_rates(model.guide_families[0].guided(theta), 0.2, time=120, runs=24) / 2000
    assert_mean(rates, GLAUBER_PSI)
    assert rates.std() < 1e-5 * abs(GLAUBER_PSI)


@pytest.mark.slow
def test_wide_windows_leave_less_noise_than_the_same_training_without_them():
    model, s = model_of({"name": "east", "c": 0.2, "L": 60}), -0.05
    trainer, start = Trainer(model, model.guide_families), model.space().initial[None]
    training = trainer.begin(s, 0, np.zeros(0), start, "", GO)
    training.follow([*FROM_NOTHING, *FROM_NOTHING[-3:]], start)
    guide = training.judged(training.sample(32, 0.1), 0)
    wide, narrow = (refined(trainer, s, guide, "", index, 2.0, GO) for index in (0, 1))
    assert (wide.features, narrow.features) == ("wide windows", "windows")
    spreads = [
        growth_rates(family.guided(one.theta).starting(one.starts), s, 1000, runs=200).std()
        for one in (wide, narrow)
        for family in [model.guide_families[one.family]]
    ]
    assert spreads[0] < 0.75 * spreads[1]  # each is known to 5%
