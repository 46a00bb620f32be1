"""Compile a numba function, with all that it calls, into one `MachineCode`."""

from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numba import from_dtype, types

from mpiclone.jit.bounds_kernel import CheckedPointer
from mpiclone.jit.machine import MachineCode, checks_bounds, processor, target_machine
from mpiclone.jit.settings import compiling


@compiling()
def compile_for(function: Any, arguments: tuple[Any, ...]) -> MachineCode:
    """The code of `function` for arguments of the same types as these."""
    signature = tuple(map(_kernel_type, arguments))
    function.compile(signature)
    entry = function.overloads[signature].fndesc.mangled_name
    module = llvm.parse_assembly(function.inspect_llvm(signature))
    machine = target_machine()
    _keep_only(entry, module, machine)
    # llvmlite sets aside no room for the addresses of imports, and aborts unless they fit on a page
    # of writable data that it has set aside anyway.
    module.link_in(llvm.parse_assembly("@writable_page = global i64 1"))
    imports = tuple(
        symbol.name
        for symbol in (*module.functions, *module.global_variables)
        if symbol.is_declaration and not symbol.name.startswith("llvm.")
    )
    return MachineCode(
        entry=entry,
        imports=imports,
        checks_bounds=checks_bounds(),
        bitcode=module.as_bitcode(),
        made_for=processor(),
        object_file=machine.emit_object(module),
    )


def _kernel_type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return (CheckedPointer if checks_bounds() else types.CPointer)(from_dtype(value.dtype))
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_kernel_type(field) for field in value], type(value))
    return types.float64 if isinstance(value, float) else types.int64


def _keep_only(entry: str, module: Any, machine: Any) -> None:
    """Drop what the entry never reaches, such as the wrappers that call into Python."""
    for symbol in (*module.functions, *module.global_variables):
        if not (symbol.is_declaration or symbol.name == entry or symbol.name.startswith("llvm.")):
            symbol.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
