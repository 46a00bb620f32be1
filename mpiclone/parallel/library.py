"""Starting the MPI library, and making sure that it and the launcher belong together."""

import ctypes
import os
import sys
from typing import Any

from mpiclone.errors import InputError, MpicloneError
from mpiclone.parallel.launcher import Launch


def start_mpi(launched: Launch) -> Any:
    """The communicator of all ranks."""
    # Open MPI's shared file pointers, unused here, leave locks behind when a job is killed.
    os.environ.setdefault("OMPI_MCA_sharedfp", "^sm,lockedfile")
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            "mpiclone was started by an MPI launcher, but mpi4py finds no MPI library "
            f"({str(error).splitlines()[0]}). Load your site's MPI module, or `pip install "
            "mpich` and use its mpirun, or start mpiclone without a launcher."
        ) from None
    if MPI.Is_finalized():
        raise InputError("MPI has been finalized, so no campaign can use it")
    library = MPI.Get_library_version()
    if not MPI.Is_initialized():
        # PyPI's MPICH would abort on every rank, with no word of the remedy.
        only_pmix = "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ
        if only_pmix and "pypi.org/p/mpich" in library:
            raise _wrong_launcher(launched, library)
        _initialize(MPI)
        MPI.COMM_WORLD.Set_errhandler(MPI.ERRORS_RETURN)
    if MPI.COMM_WORLD.size == 1 and launched.parallel and (launched.size or launched.rank):
        raise _wrong_launcher(launched, library)
    return MPI.COMM_WORLD


def _initialize(mpi: Any) -> None:
    """mpi4py's own call holds the GIL, so no thread could notice that it never returns."""
    try:
        initialize = ctypes.CDLL(mpi.__file__).MPI_Init_thread
    except (OSError, AttributeError):
        mpi.Init_thread(mpi.THREAD_SERIALIZED)
        return
    if code := initialize(None, None, mpi.THREAD_SERIALIZED, ctypes.byref(ctypes.c_int())):
        raise MpicloneError(f"MPI did not start (error {code})")


def _wrong_launcher(launched: Launch, library: str) -> InputError:
    name = " ".join(library.splitlines()[0].split(",")[0].split()).rstrip("\0")
    if launched.variable.startswith("SLURM"):
        remedy = (
            "Use `srun --mpi=pmix` with Open MPI and `srun --mpi=pmi2` with MPICH, or that "
            "library's own mpirun. For one process inside a step, unset SLURM_STEP_NUM_TASKS."
        )
    else:
        remedy = (
            "Use the mpirun that comes with that library (the mpich wheel's is in the virtual "
            "environment's bin folder), or install mpi4py against the launcher's MPI."
        )
    return InputError(
        f"wrong launcher: it started {launched.size or 'several'} processes ({launched.variable}), "
        f"but with the MPI library that mpi4py loaded ({name}) each would be rank 0 of 1. "
        f"Nothing was written. {remedy}"
    )
