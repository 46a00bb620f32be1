"""ψ(s) as the top eigenvalue of the tilted generator, on the states that a model can reach.

    exact_psi(study)      # one value for each of study.s, or an error that says why not
    cheap_exact(study)    # {s: ψ} if that takes well under a second, else None

Each value is enclosed by bounds (see `tilted`), so a solver that goes astray cannot go unnoticed.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from mpiclone.errors import InputError, MpicloneError
from mpiclone.exact.perron import Perron
from mpiclone.models.states import Chain
from mpiclone.study.study import Study

STATE_LIMIT = 2**20
PRECISE = 1e-9  # a larger relative error gets a warning
USABLE = 1e-6  # and past this one there is no value
_CHEAP_STATES = 2**12
_CHEAP_WORK = 600_000  # in units of the work that one move adds to one s


class Exact(NamedTuple):
    s: float
    psi: float | None  # None if the bounds are too far apart
    lower: float
    upper: float

    @property
    def error(self) -> float:
        return (self.upper - self.lower) / 2

    def describe_bounds(self) -> str:
        return (
            f"at s = {self.s:g}, the exact solver could only narrow ψ to between "
            f"{self.lower:.12g} and {self.upper:.12g}"
        )


def exact_values(study: Study, limit: int = STATE_LIMIT) -> Iterator[Exact]:
    """One result for each s, as it is found. Raises at once if the model is too large."""
    study.model.try_out(study.s)
    chain = study.model.reachable(limit)
    if chain is None:
        limit = study.model.state_limit(limit)
        raise InputError(
            f"the model reaches more than {limit:,} states, the limit of the exact solver. "
            "Make the model smaller, or simulate it with `mpiclone run`"
        )
    return _solve(chain, study, quick=False)


def exact_psi(study: Study, limit: int = STATE_LIMIT) -> list[float]:
    values = []
    for value in exact_values(study, limit):
        if value.psi is None:
            raise MpicloneError(value.describe_bounds())
        values.append(value.psi)
    return values


def cheap_exact(study: Study) -> dict[float, float] | None:
    """Runs no stored code and never raises. An s whose value it cannot vouch for is left out."""
    if study.model.runs_code:
        return None
    try:
        chain = study.model.reachable(_CHEAP_STATES)
        if chain is None:
            return None
        if (800 + 20 * chain.b.size + chain.rate.size) * len(study.s) > _CHEAP_WORK:
            return None
        values = _solve(chain, study, quick=True)
        return {value.s: value.psi for value in values if value.psi is not None} or None
    except (MpicloneError, MemoryError):
        return None


def _solve(chain: Chain, study: Study, quick: bool) -> Iterator[Exact]:
    perron = Perron(chain, quick)
    for s in study.s:
        bounds = perron.bounds(s)
        error = perron.relative_error(bounds)
        psi = bounds.middle if error <= (PRECISE if quick else USABLE) else None
        value = Exact(s, psi, *bounds)
        if psi is not None and error > PRECISE:
            logging.getLogger("mpiclone").warning(value.describe_bounds())
        yield value
