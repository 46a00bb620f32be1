"""The parallel writer: each rank writes its own rows through HDF5's mpio driver.

Opening and closing are collective, and writes are independent. Flags stay with rank 0, which
sets them once the rank that wrote a row has synced it.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpiclone.errors import MpicloneError
from mpiclone.store.disk import writing
from mpiclone.store.rows import Place, Writer
from mpiclone.store.sheet import Rows, Span


def available() -> bool:
    """Whether h5py was built with MPI."""
    return bool(h5py.get_config().mpi)


class ParallelWriter(Writer):
    def __init__(self, places: Sequence[Place], communicator: Any) -> None:
        super().__init__(places)
        self._files: dict[Path, h5py.File] = {}
        for path, descriptor in self._descriptors.items():
            # MPI-IO takes all before a colon for the name of a file system.
            name = f"/proc/self/fd/{descriptor}" if ":" in str(path) else path
            with writing(path):
                self._files[path] = h5py.File(name, "r+", driver="mpio", comm=communicator)
        self._datasets = [
            {name: self._files[place.path][place.name][name] for name in place.fields}
            for place in places
        ]

    def write(self, span: Span, rows: Rows) -> None:
        place = self.places[span.sheet]
        with writing(place.path):
            for name, dataset in self._datasets[span.sheet].items():
                dataset[span.key(place.shape)] = np.ascontiguousarray(rows[name])
        # The sync that follows is the system's, since MPI's is collective. It covers only what
        # the MPI library has passed on, so make sure that it has.
        if not self.holds(span, rows):
            raise MpicloneError(
                f"rows written through MPI-IO did not reach {place.path}. "
                "If the disk is not full, run again with --writer serial."
            )

    def close(self) -> None:
        for file in self._files.values():
            with suppress(OSError, RuntimeError):
                file.close()
        super().close()
