"""Load and call machine code. The call releases the GIL."""

import ctypes
import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from mpiclone.errors import MpicloneError


def processor() -> tuple[str, str]:
    """The name and the features of the CPU to make code for."""
    if os.environ.get("MPICLONE_CPU") == "generic":
        return "generic", ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list the features on some platforms
        return "generic", ""


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        name, features, opt=3, reloc="pic", codemodel="small", jit=True
    )


@dataclass(frozen=True)
class MachineCode:
    """One compiled function. It can be pickled, and loaded on a node with another CPU."""

    entry: str
    imports: tuple[str, ...]  # the symbols that it needs from the process
    bitcode: bytes
    made_for: tuple[str, str]
    object_file: bytes

    @property
    def address(self) -> int:
        return int(_load(self).get_function_address(self.entry))

    def __call__(self, *arguments: Any) -> int:
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        # numba's calling convention: a status comes back, and tuples are passed field by field.
        status = ctypes.CFUNCTYPE(ctypes.c_int32)(self.address)(
            ctypes.byref(result), ctypes.byref(exception), *_flatten(arguments)
        )
        if status != 0:
            raise RuntimeError(f"a kernel ended with status {status}")
        return result.value


def _flatten(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise ValueError("kernels take contiguous arrays")
            yield ctypes.c_void_p(value.ctypes.data)
        elif isinstance(value, tuple):
            yield from _flatten(value)
        elif isinstance(value, float):
            yield ctypes.c_double(value)
        else:
            yield ctypes.c_int64(value)


@functools.cache  # which also keeps the code mapped
def _load(code: MachineCode) -> Any:
    # llvmlite's memory manager keeps code and constants as close as the small code model needs.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(), use_lmm=True)
    _provide(code.imports)
    object_file = code.object_file
    if code.made_for != processor():
        object_file = target_machine().emit_object(llvm.parse_bitcode(code.bitcode))
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    return engine


def _provide(symbols: tuple[str, ...]) -> None:
    """LLVM would abort on a missing symbol. Only users' code can need one beyond the C library."""
    if all(map(llvm.address_of_symbol, symbols)):
        return
    import numba

    numba.njit(lambda: np.zeros(1).sum())()  # compiling anything registers numba's runtime
    if missing := [symbol for symbol in symbols if not llvm.address_of_symbol(symbol)]:
        raise MpicloneError(f"the compiled model needs {', '.join(missing)}, which is not loaded")
