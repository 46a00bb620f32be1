"""The guide of a large lattice, from that of a small one.

A fit learns one equation from each state, and a mode only if its run outlasts it. Both come far
cheaper on a small lattice, and a table of windows means the same at any size.
"""

from typing import NamedTuple

import numpy as np

from mpiclone.engines.engine import Flag
from mpiclone.guide.polishing import Effort
from mpiclone.guide.record import Guide, Role
from mpiclone.guide.trainer import Trainer
from mpiclone.guide.training import FROM_NOTHING
from mpiclone.models.protocol import Model

_EFFORT = Effort(1.0, is_thrifty=False)


class Miniature(NamedTuple):
    trainer: Trainer

    @classmethod
    def of(cls, model: Model) -> "Miniature | None":
        """None unless its first family has the features of the model's own."""
        if (small := model.miniature()) is None:
            return None
        families = small.guide_families[:1]
        is_alike = [family.size for family in families] == [model.guide_families[0].size]
        return cls(Trainer(small, families)) if is_alike else None

    def learned(self, s: float, stop: Flag) -> Guide:
        start = self.trainer.space.initial[None]
        training = self.trainer.begin(s, 0, np.zeros(0), start, "small", stop)
        training.follow(FROM_NOTHING, start)
        guide = Guide(Role.PHASE, family=0, slow_modes=True)
        trained = self.trainer.polished(training, guide, _EFFORT).guide
        return trained._replace(seconds=training.seconds)
