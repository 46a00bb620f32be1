"""The same tasks for a model that needs no learning: a table, or one that offers no guide.

A table has a feature for every state, and its best guide is the eigenvector itself.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpiclone.engines.engine import Flag
from mpiclone.exact.eigenvectors import eigenvectors
from mpiclone.exact.perron import Perron
from mpiclone.guide.learner import Neighbours, typical
from mpiclone.guide.record import Guide, Role, row_dtype
from mpiclone.models.states import Chain
from mpiclone.models.table.guided import JUMP_SECONDS, guided_rates
from mpiclone.phases.found import Found

_STARTS = 1024
_JUMPS = 32  # between two resamplings
_NUMBER = np.zeros(1, np.uint32)  # of a state


class Solver:
    def __init__(self, chain: Chain | None) -> None:
        self._chain = chain and replace(chain, states=None)
        self.candidate_dtype = row_dtype(0, 0, _NUMBER)
        self.dtype = row_dtype(chain.b.size, _STARTS, _NUMBER) if chain else self.candidate_dtype

    def candidate(
        self, s: float, index: int, found: Found, neighbours: Neighbours, stop: Flag
    ) -> Guide:
        return Guide()

    def finalist(
        self, s: float, index: int, candidates: Sequence[Guide], stop: Flag, grounds: object = None
    ) -> Guide:
        if index > 0:
            return Guide()
        return Guide(Role.PHASE) if self._chain is None else _eigenvector(self._chain, s)


@np.errstate(all="ignore")
def _eigenvector(chain: Chain, s: float) -> Guide:
    found, size = eigenvectors(Perron(chain), s), chain.b.size
    unguided = Guide(
        Role.PHASE, family=0, starts=np.full((1, 1), chain.initial), jump_seconds=JUMP_SECONDS
    )
    if s == 0 and found.members.size < size:  # classes tie, and the initial state decides
        return unguided
    # Outside the class that grows fastest h is 0, and no clone goes there.
    log_h, weight = np.full(size, -np.inf), np.zeros(size)
    log_h[found.members], weight[found.members] = found.log_right, found.weight
    rates, gains = guided_rates(chain, log_h, s)
    escape = np.bincount(chain.source, rates, size)[found.members]
    growth = (np.bincount(chain.source, gains, size) - s * chain.b)[found.members]
    if not np.isfinite([escape, growth, found.log_right, found.weight]).all():
        return unguided
    jump_rate, spread = float(found.weight @ escape), float(np.ptp(growth))
    return unguided._replace(
        features="every state",
        theta=log_h,
        starts=typical(np.arange(size)[:, None], weight, _STARTS),
        interval=_JUMPS / jump_rate if jump_rate else np.inf,
        growth=float(found.weight @ growth),
        growth_error=0.0,
        noise=0.0,
        mean=float(weight[chain.source] @ (rates * chain.a) + weight @ chain.b),
        jump_rate=jump_rate,
        spread=spread,
    )
