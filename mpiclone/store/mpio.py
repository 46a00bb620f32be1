"""The parallel writer: each rank writes its own rows through HDF5's mpio driver.

Opening and closing are collective, and writes are independent. Flags stay with rank 0, which
sets them once the rank that wrote a row has synced it.
"""

from pathlib import Path
from typing import Any

import h5py

from mpiclone.engines.runs import Runs
from mpiclone.errors import MpicloneError
from mpiclone.store.layout import Span
from mpiclone.store.rows import Place, RowFile, writing


def available() -> bool:
    """Whether h5py was built with MPI."""
    return bool(h5py.get_config().mpi)


def on_nfs(path: Path) -> bool:
    """NFS clients write whole pages, so nodes that write neighbouring rows undo each other."""
    try:
        mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    except (OSError, ValueError):
        return False
    above = {point: kind for _, point, kind, *_ in mounts if path.is_relative_to(point)}
    return bool(above) and above[max(above, key=len)].startswith("nfs")


class ParallelRowFile(RowFile):
    def __init__(self, place: Place, communicator: Any) -> None:
        super().__init__(place)
        with writing(place.path):
            # MPI-IO takes all before a colon for the name of a file system.
            name = f"/proc/self/fd/{self._descriptor}" if ":" in str(place.path) else place.path
            self._file = h5py.File(name, "r+", driver="mpio", comm=communicator)
        self._datasets = [self._file[name] for name in Runs._fields]

    def write(self, span: Span, runs: Runs) -> None:
        with writing(self.place.path):
            for dataset, column in zip(self._datasets, runs, strict=True):
                dataset[span.key] = column
        # The sync that follows is the system's, since MPI's is collective. It covers only what
        # the MPI library has passed on, so make sure that it has.
        if not self.holds(span, runs):
            raise MpicloneError(
                f"rows written through MPI-IO did not reach {self.place.path}. "
                "If the disk is not full, run again with --writer serial."
            )

    def close(self) -> None:
        with writing(self.place.path):
            self._file.close()
        super().close()
