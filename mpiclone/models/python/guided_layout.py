"""The memory of a guided Python model."""

from typing import NamedTuple

from mpiclone.jit.memory import Changing
from mpiclone.models.counts.layout import Coupling, Lines, Wells
from mpiclone.models.dynamics import Starts
from mpiclone.models.python.layout import Code
from mpiclone.models.states import Floats, Integers


class LogGuide(NamedTuple):
    singles: Lines
    features: int
    theta: Floats  # of the model's own features
    pairs: Coupling
    total: Lines  # it counts only beside the pairs
    wells: Wells


class GuidedProgram(NamedTuple):
    code: Code
    s: float
    guide: LogGuide
    starts: Starts
    state: Changing[Integers]  # clones × size
    rates: Changing[Floats]  # clones × (b, E, then the running sum of W̃ over the moves)
    after: Integers  # room for a state one move away
    changed: Integers  # for the places at which that differs
    steps: Floats  # and for how much their roots do
    guided_rate: Floats  # W̃ of each move, in the latest state
    increments: Floats  # of the latest jump
    width: int
