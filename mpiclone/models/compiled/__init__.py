"""Models in the form that the engines run.

Each kind has two modules. One lays out its memory with numpy: `model.populate(s, count)` gives
`count` clones under the tilted dynamics. The other, `*_kernel`, implements on that memory the five
functions of `interface_kernel`. A guiding potential would be one more kind, holding another.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from mpiclone.errors import InputError
from mpiclone.models.definitions import Chain, Definition, Lattice
from mpiclone.models.lattice.explore import reachable
from mpiclone.models.lattice.ring import LatticeModel
from mpiclone.models.python.dynamics import ProgramModel
from mpiclone.models.table import TableModel

# Past this many states a table leaves the CPU's cache, and is no faster than the rules.
TABLE_STATES = 2**13
MAX_TABLE_STATES = 2**20


class Model(Protocol):
    @property
    def clone_bytes(self) -> int: ...

    @property
    def shared_bytes(self) -> int: ...

    def populate(self, s: float, count: int) -> Any:
        """Memory for `count` clones, with the rates at this s."""

    def check(self, clones: Any) -> None:
        """Raise InputError if the model misbehaved while these clones ran."""


def compile_model(definition: Definition, tabulate: bool | None, s: Sequence[float] = ()) -> Model:
    """`tabulate` lists the states in a table; None leaves it to their number.

    A user's code is tried at these values of s, so that an overflow is reported with its line.
    """
    if isinstance(definition, Chain):
        chain = reachable(definition, len(definition.b))
        assert chain is not None
        return TableModel(chain)
    source = definition if isinstance(definition, Lattice) else ProgramModel(definition, s)
    if tabulate is not False:
        limit = MAX_TABLE_STATES if tabulate else TABLE_STATES
        chain = reachable(source, limit) if isinstance(source, Lattice) else source.reachable(limit)
        if chain is not None:
            return TableModel(chain)
        if tabulate:
            raise InputError("the model has too many states for a table: set `tabulate: auto`")
    return LatticeModel(source) if isinstance(source, Lattice) else source
