"""Summaries, symmetries and free drifts: what the verdict knows of a population's states."""

import numpy as np
import pytest

from benchmarks.accuracy.cases.families.draw import program
from mpiclone.phases.annealing import Annealer
from mpiclone.phases.freedom import free_coordinates
from mpiclone.phases.seeds import Line
from mpiclone.phases.summary import SETTLED, Course, Summary
from mpiclone.phases.symmetry import Symmetries
from tests.phases.test_search import model_of, python_model

FLIPS = [{"move": "0 -> 1", "rate": 1}, {"move": "1 -> 0", "rate": 1}]
ISING = {"name": "lattice", "L": 12, "rules": FLIPS, "b": {"00": 1, "11": 1}}
QUEUE = """
PARAMETERS = {"limit": 0}
def initial(p): return [0]
def moves(p): return 2
def rate(state, move, p):
    return 1.0 * (state[0] > 0) if move else 1.2 * (p.limit == 0 or state[0] < p.limit)
def jump(state, move, p): state[0] += 1 - 2 * move
"""


def relaxing(times, relaxation, start=None, runs=200):
    """A coordinate of unit spread that forgets itself, as times × runs × 1."""
    random, kept = np.random.default_rng(0), np.exp(-1 / relaxation)
    values = [random.normal(size=runs) if start is None else np.full(runs, start)]
    for _ in range(times - 1):
        values.append(kept * values[-1] + np.sqrt(1 - kept**2) * random.normal(size=runs))
    return np.array(values)[..., None]


def test_a_run_must_outlast_its_drift_and_its_memory():
    assert Course.of(relaxing(400, 10, start=20)).unsettled() < SETTLED
    assert Course.of(relaxing(400, 100, start=20)).unsettled() > SETTLED
    assert Course.of(relaxing(400, 400)).unsettled() > SETTLED


def test_only_a_steady_drift_the_free_way_passes():
    noise, steady = relaxing(400, 2), np.arange(400.0)[:, None, None]
    rise, fall = np.array([[0], [1]]), np.array([[1], [0]])
    assert Course.of(noise + steady).unsettled(rise) < SETTLED
    assert Course.of(noise + steady).unsettled(fall) > SETTLED
    assert Course.of(np.abs(noise.cumsum(axis=0))).unsettled(rise) > SETTLED


def test_one_coordinate_tells_phases_apart():
    values = np.random.default_rng(0).normal(size=(500, 4))
    assert Summary.of(values).is_like(Summary.of(values + 1))
    assert not Summary.of(values).is_like(Summary.of(values + np.array([0, 0, 4, 0])))


@pytest.mark.parametrize(
    ("model", "keys", "count"),
    [
        (ISING, {"observable": "custom"}, 4),  # a shift, a mirror, a flip, and those two together
        (ISING | {"b": {"00": 1, "11": 1.1}}, {"observable": "custom"}, 2),
        ({"name": "east", "L": 12, "c": 0.3}, {}, 1),
        ({"name": "east", "L": 12, "c": 0.3, "boundary": "open"}, {}, 0),
        # A mirror with a flip keeps the current, and the particles only at half filling.
        ({"name": "exclusion", "L": 12, "p": 1, "q": 0, "particles": 6}, {}, 2),
        ({"name": "exclusion", "L": 12, "p": 1, "q": 0, "particles": 5}, {}, 1),
    ],
)
def test_the_symmetries_are_found_and_leave_the_summary_unchanged(model, keys, count):
    symmetries = Symmetries.of(model_of(model, **keys))
    states = np.random.default_rng(0).integers(2, size=(20, 12), dtype=np.uint8)
    assert len(symmetries.maps) == count
    for symmetry in symmetries.maps:
        np.testing.assert_allclose(
            symmetries.summarise(symmetry(states)), symmetries.summarise(states), atol=1e-4
        )


def test_an_ordered_magnet_has_twins_unless_it_turns_over():
    symmetries = Symmetries.of(model_of(ISING, observable="custom"))
    states = (np.random.default_rng(0).random((40, 8, 12)) < 0.9).astype(np.uint8)
    twins = symmetries.twins(states)
    assert twins.exist and twins.image.digits and twins.apart > 3
    states[::2] = 1 - states[::2]
    assert not symmetries.twins(states).exist


def test_a_queue_is_free_to_rise_unless_it_has_a_limit_however_far(tmp_path):
    assert free_coordinates(python_model(tmp_path, QUEUE)).tolist() == [[0], [1]]
    limited = python_model(tmp_path, QUEUE.replace('"limit": 0', '"limit": 10**9 + 7'))
    assert not free_coordinates(limited).any()
    line = Line.along(limited.space(), np.array([5]), np.ones(1))
    assert line.end(while_level=True).tolist() == [10**9 + 7]


def test_annealing_gathers_particles_by_legal_moves():
    model = model_of({"name": "exclusion", "L": 30, "p": 1, "q": 1, "particles": 15}, initial="10")
    start = model.space().initial
    slowest = Annealer(model.untabulated(), start).slowest(1.0, start)
    assert slowest.sum() == 15
    assert model.space().expand(slowest).rate.sum() <= 6  # of 30 at the start


@pytest.mark.parametrize(("periods", "has_mixed"), [(1, False), (1.6, False), (10, True)])
def test_an_oscillator_has_mixed_only_after_many_periods(periods, has_mixed):
    phases = np.random.default_rng(0).random((400, 1))
    values = np.sin(2 * np.pi * (np.linspace(0, periods, 200)[:, None, None] + phases))
    assert (Course.of(values).unsettled() < SETTLED) == has_mixed


@pytest.mark.slow
def test_no_count_is_free_where_their_total_is_conserved():
    def ring(last_target):
        sites = {"sources": [0, 1, 2, -1], "targets": [1, 2, last_target, 0], "gains": [0.0] * 3}
        rates = [1.0, 1.0, 1.0, float(last_target < 0)]
        model = program("hopping", **sites, rates=rates, increments=rates, power=0.0, room=0)
        return model_of(model, initial=[9000, 9000, 9000], tabulate=False)

    assert free_coordinates(ring(last_target=-1)).any()
    assert not free_coordinates(ring(last_target=0)).any()
