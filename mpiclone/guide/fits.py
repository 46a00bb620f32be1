"""Steps that make a guide better, from states that it was run on.

With the exact h, the growth rate E(C) is the same in every state. A step δ in θ changes it by
g · δ, where g = ∂E/∂θ. The fits differ in what they ask of E + g · δ:

    least variance          that it varies as little as it can       Cov(g, g) δ = −Cov(g, E)
    temporal difference     that no feature correlates with it       Cov(φ, g) δ = −Cov(φ, E)

The first is the steadier. The second gives slow modes their due, and they make the noise of a run.
It is Bradtke and Barto's least-squares form of Sutton's method.
It has a share of the first too, for the features that a move would change but no state has yet.
"""

from typing import Any

import numpy as np

from mpiclone.models.guidance import Family, Guided
from mpiclone.models.states import Floats, States

_PRIOR = 10.0  # in states: how much it weighs that θ should be of order 1
_DAMPING = 1e-4  # of each feature's own term, against directions that the states do not decide
_FEWEST_STATES = 4.0  # that must differ in a feature, for it to move freely
_LONGEST_STEP, _LONGEST_SINGLE_STEP = 0.4, 3.0  # in ln W̃: over the moves that happen, and for any
_PROBES, _PROBED_INTEGERS = 256, 2**17
_VARIANCE_SHARE = 0.3
_FEW_FEATURES = 64
_UNDECIDED, _UNEXPLAINED = 1e-9, 1e-4  # shares of the largest singular value, and of E's spread


def least_variance(
    family: Family, guided: Guided, theta: Floats, s: float, states: States
) -> Floats:
    response = guided.respond(s, states)
    growth = response.growth - response.growth.mean()
    gradient = family.gradient(states, response.rates)
    g = _centred(gradient[:, used := _varies(gradient)])
    matrix, prior = (g.T @ g).astype(float), _PRIOR * growth.var()
    ridge = prior + _DAMPING * matrix.diagonal()
    return _solved(matrix, ridge, -growth @ g - prior * theta[used], used)


def exact_step(family: Family, guided: Guided, s: float, states: States) -> Floats | None:
    """Newton's step, if a few features account for all that E varies, as where h is among them.

    The states then decide every direction that matters, so nothing needs damping. That would hold
    back the slow modes, since they change E the least.
    """
    if family.size > _FEW_FEATURES or len(states := np.unique(states, axis=0)) < 4 * family.size:
        return None
    response = guided.respond(s, states)
    g, growth = family.gradient(states, response.rates), response.growth - response.growth.mean()
    step = np.linalg.lstsq(g - g.mean(axis=0), -growth, rcond=_UNDECIDED)[0]
    return step if np.std(growth + g @ step) < _UNEXPLAINED * growth.std() else None


def temporal_difference(
    family: Family, guided: Guided, theta: Floats, s: float, states: States, horizon: float
) -> Floats:
    """Modes that are slower than `horizon`, which the states cannot show, move only part way."""
    response = guided.respond(s, states)
    growth = response.growth - response.growth.mean()
    features, gradient = family.features(states), family.gradient(states, response.rates)
    seen = _varies(features)
    used = seen | _varies(gradient)
    phi, g = _centred(features[:, used]), _centred(gradient[:, used])
    # Roughly the rate at which a feature forgets itself.
    own, squares = (np.einsum("ij,ij->j", phi, x)[seen[used]] for x in (g, phi))
    forgetting = float(np.median(np.abs(own) / squares) if seen.any() else 0.0) + 1 / horizon
    tests = phi - np.float32(_VARIANCE_SHARE / forgetting) * g
    matrix = (tests.T @ (phi / np.float32(horizon) - g)).astype(float)
    prior = growth.var() / forgetting
    ridge = _FEWEST_STATES * forgetting * 0.1 + _DAMPING * np.abs(matrix.diagonal()) + prior
    return _solved(matrix, ridge, growth @ tests - prior * theta[used], used)


def regression(
    family: Family, states: States, log_h: Floats, weight: Floats | None = None
) -> Floats:
    """The θ whose ln h is closest to one that is known on some states."""
    weight = np.full(len(states), 1 / len(states)) if weight is None else weight
    phi = family.features(states)
    phi -= weight @ phi
    used = np.abs(phi).max(axis=0) > 1e-9
    weighted = phi[:, used].T * weight
    matrix = weighted @ phi[:, used]
    return _solved(matrix, 1e-5 + 1e-8 * matrix.diagonal(), weighted @ log_h, used)


def within_reach(
    family: Family, guided: Guided, theta: Floats, step: Floats, s: float, states: States
) -> Floats:
    """As much of the step as changes the rates mildly, since further off the states say nothing."""
    probes = states[:: max(1, len(states) // _PROBES, states.size // _PROBED_INTEGERS)]
    trial = (
        1e-3  # ln W̃ is linear in θ, so any share of the step tells, and this one cannot overflow
    )
    old = np.abs(guided.respond(s, probes).rates)
    new = np.abs(family.guided(theta + trial * step).respond(s, probes).rates)
    present = (old > 0) & (new > 0)
    if not present.any():
        return 0 * step
    change = np.log(new[present] / old[present]) / trial
    typical = np.sqrt(np.average(change**2, weights=old[present]))
    return step / max(1.0, typical / _LONGEST_STEP, np.abs(change).max() / _LONGEST_SINGLE_STEP)


def _varies(columns: Floats) -> Any:
    return np.ptp(columns, axis=0) > 1e-9 * (1 + np.abs(columns[0]))


def _centred(columns: Floats) -> Any:
    """Single precision is enough for a step that the next one corrects."""
    return (columns - columns.mean(axis=0)).astype(np.float32)


def _solved(matrix: Floats, ridge: Any, right: Floats, used: Any) -> Floats:
    matrix[np.diag_indices_from(matrix)] += ridge + 1e-300
    solution = np.zeros(used.size)
    solution[used] = np.linalg.solve(matrix, right)
    return solution
