"""Keep compiled kernels on disk, in $MPICLONE_CACHE or the user's cache folder.

An entry is named after everything that shapes it, its source included, so none is
ever stale. It appears by an atomic rename and carries a checksum. A folder that cannot be written
only costs the time to compile.
"""

import contextlib
import dataclasses
import hashlib
import marshal
import os
import sys
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

from mpiclone.jit.machine import MachineCode, checks_bounds, processor
from mpiclone.jit.sources import Loader, fingerprint

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SHAPING = tuple(
    f"NUMBA_{name}" for name in ("OPT", "CPU", "ENABLE_AVX", "LOOP", "SLP", "DEBUGINFO")
)
_in_memory: dict[str, MachineCode] = {}


def kernel(loader: Loader, arguments: tuple[Any, ...], *implementations: Loader) -> MachineCode:
    """The code of the function that `loader` returns, for arguments like these.

    `implementations` import the modules that implement the interfaces that it calls. No loader is
    called unless the code must be compiled.
    """
    # Code that was made under NUMBA_OPT=0, say, must not outlive that setting.
    settings = sorted(item for item in os.environ.items() if item[0].startswith(_SHAPING))
    toolchain = llvmlite.__version__, sys.version, sys.platform, processor()
    sources = fingerprint((loader, *implementations))
    identity = (loader.__module__, loader.__qualname__, sources, _describe(arguments), toolchain)
    digest = hashlib.sha256(repr((identity, settings, checks_bounds())).encode()).hexdigest()
    name = f"{loader.__name__.strip('_')}-{digest[:32]}"
    if name not in _in_memory:
        code = _read(name)
        if code is None:
            from mpiclone.jit.compiler import compile_for

            for load in implementations:
                load()
            code = compile_for(loader(), arguments)
            _write(name, code)
        _in_memory[name] = code
    return _in_memory[name]


def _describe(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype.str
    if isinstance(value, tuple):
        return type(value).__name__, [_describe(field) for field in value]
    return isinstance(value, float)


def _folder() -> Path:
    if chosen := os.environ.get("MPICLONE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mpiclone"


def _read(name: str) -> MachineCode | None:
    try:
        stored = (_folder() / name).read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: there is no home folder
        return None
    checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    return MachineCode(*marshal.loads(payload))


def _write(name: str, code: MachineCode) -> None:
    payload = marshal.dumps(dataclasses.astuple(code))
    with contextlib.suppress(OSError, RuntimeError):
        folder = _folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = folder / f"{name}.{uuid.uuid4().hex}"
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(folder / name)
        finally:
            draft.unlink(missing_ok=True)
