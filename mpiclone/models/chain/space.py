"""The `Space` of a chain. A move's number is its place in the chain's arrays."""

import numpy as np

from mpiclone.jit.sources import Loader
from mpiclone.models.chain.layout import Graph
from mpiclone.models.space import Space
from mpiclone.models.states import Chain


class ChainSpace(Space):
    def __init__(self, chain: Chain, profile: bool) -> None:
        self.initial = np.array([chain.initial], np.int64)
        self.most_moves = int(np.diff(chain.first).max())
        self.observed = chain.b.size if profile else 0
        self._graph = Graph(
            first=chain.first.astype(np.int64),
            target=chain.target,
            rate=chain.rate,
            a=np.ascontiguousarray(chain.a),
            b=chain.b,
            profile=int(profile),
        )

    @property
    def loader(self) -> Loader:
        return _load_kernel

    def memory(self) -> Graph:
        return self._graph


def _load_kernel() -> None:
    import mpiclone.models.chain.space_kernel  # noqa: F401
