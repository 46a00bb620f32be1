"""A Python model as the engines run it. A clone is its state and the running sum of its rates."""

import numpy as np

from mpiclone.jit.sources import Loader
from mpiclone.models.python.layout import ProgramClones
from mpiclone.models.python.space import ProgramSpace


class ProgramDynamics:
    def __init__(self, space: ProgramSpace) -> None:
        self._space = space
        self.has_b = space.program.observable != "activity"
        # This figure shapes the pilot and the cohorts, and so the random streams.
        self.clone_bytes = 8 * (space.initial.size + space.most_moves + 1)
        self.jump_seconds = 1e-9 * (30 + 6 * space.most_moves)
        self.shared_bytes = 2 * self.clone_bytes

    @property
    def loader(self) -> Loader:
        return _load_kernel

    def populate(self, s: float, count: int) -> ProgramClones:
        space = self._space
        return ProgramClones(
            code=space.memory(),
            s=s,
            initial=space.initial,
            state=np.zeros((count, space.initial.size), np.int64),
            rates=np.zeros((count, space.most_moves + 2)),
        )

    def check(self, clones: ProgramClones) -> None:
        self._space.check(clones.code, clones.s)


def _load_kernel() -> None:
    import mpiclone.models.python.clones_kernel  # noqa: F401
