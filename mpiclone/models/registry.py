"""The kinds of model, by the `name` that a config gives."""

from mpiclone.models.chain.model import ChainModel
from mpiclone.models.lattice.model import LatticeModel
from mpiclone.models.protocol import Model
from mpiclone.models.python.model import PythonModel

_KINDS: tuple[type[Model], ...] = (
    LatticeModel,
    ChainModel,
    PythonModel,
)
KINDS = {name: kind for kind in _KINDS for name in kind.names}
