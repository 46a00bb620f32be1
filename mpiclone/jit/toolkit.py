"""The decorators that kernels use, and the few machine operations that numba does not offer.

No fastmath flag is set, not even `contract`: every CPU then rounds alike, with or without FMA.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from mpiclone.jit.bounds_kernel import bare, checked, pointing_at
from mpiclone.jit.settings import compiling

OPTIONS = {
    "error_model": "numpy",  # x / 0 is infinite, not an exception
    "_nrt": False,  # allocating is a compile error
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

Decorator = Callable[[Callable[..., Any]], Any]
Pointer = Any  # an array, as a kernel sees it
int64: Any = np.int64  # a kernel's `int`; int(x) would leave an unsigned x unsigned


@compiling()
def compiled(function: Callable[..., Any]) -> Any:
    return njit(**OPTIONS, forceinline=False)(function)  # or it would follow its caller


@compiling()
def inlined(function: Callable[..., Any]) -> Any:
    return njit(**OPTIONS, forceinline=True)(function)


def outlined(function: Callable[..., Any]) -> Any:
    """Never inlined, so that the loop around a rare call keeps its registers."""
    inner = inlined(function)

    @compiled
    def call(*arguments: Any) -> Any:
        _forbid_inlining()
        return inner(*arguments)

    return call


_WORD = ir.IntType(64)


def operation(result: Callable[..., Any]) -> Decorator:
    """Turn `emit(builder, *values)` into a function for kernels. `result` maps the argument types
    to the type of the result. Reach into an array through `bare` and `checked`."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def typer(_context: Any, *kinds: Any) -> Any:
            kinds = tuple(map(types.unliteral, kinds))

            def generate(context: Any, builder: Any, _signature: Any, packed: Any) -> Any:
                value = emit(builder, *cgutils.unpack_tuple(builder, packed[0]))
                return context.get_dummy_value() if value is None else value

            return result(*kinds)(types.StarArgTuple.from_types(kinds)), generate

        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return decorate


@operation(lambda: types.void)
def _forbid_inlining(builder: Any) -> None:
    builder.function.attributes.add("noinline")


@operation(lambda condition: types.boolean)
def likely(builder: Any, condition: Any) -> Any:
    """Tell the compiler which branch to lay out straight."""
    bit = ir.IntType(1)
    expect = builder.module.declare_intrinsic("llvm.expect", [bit], ir.FunctionType(bit, [bit] * 2))
    return builder.call(expect, [condition, bit(1)])


@operation(lambda number: types.uint64)
def bits_of(builder: Any, number: Any) -> Any:
    return builder.bitcast(number, _WORD)


@operation(lambda bits: types.float64)
def float_from(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, ir.DoubleType())


@operation(lambda word, count: types.int64)
def high_product(builder: Any, word: Any, count: Any) -> Any:
    """⌊word × count / 2^64⌋, which maps a random word to 0 … count − 1."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(word, wide), builder.zext(count, wide))
    return builder.trunc(builder.lshr(product, wide(64)), _WORD)


@operation(lambda word: types.int64)
def trailing_zeros(builder: Any, word: Any) -> Any:
    return builder.cttz(word, ir.IntType(1)(0))


@operation(lambda pointer, offset: pointer)
def shifted(builder: Any, pointer: Any, offset: Any) -> Any:
    """pointer[offset:]"""
    return pointing_at(builder, pointer, builder.gep(bare(builder, pointer), [offset]))


@operation(lambda pointer: type(pointer)(types.uint64))
def as_words(builder: Any, pointer: Any) -> Any:
    words = builder.bitcast(bare(builder, pointer), _WORD.as_pointer())
    return pointing_at(builder, pointer, words)


@operation(lambda pointer, count: types.CPointer(pointer.dtype))
def first_items(builder: Any, pointer: Any, count: Any) -> Any:
    """A bare pointer to pointer[:count], for `numba.carray`."""
    return checked(builder, pointer, bare(builder, pointer), count)


@operation(lambda source, target, count: types.void)
def copy_items(builder: Any, source: Any, target: Any, count: Any) -> None:
    """target[:count] = source[:count], which must not overlap."""
    source, target = (checked(builder, end, bare(builder, end), count) for end in (source, target))
    cgutils.memcpy(builder, target, source, count)


@operation(lambda address, *arguments: types.int32)
def call_at(builder: Any, address: Any, *arguments: Any) -> Any:
    """Call the `MachineCode` at this address. The result is nonzero if it raised."""
    outputs = [cgutils.alloca_once(builder, _WORD) for _ in ("result", "exception")]
    values = [*outputs, *_flattened(builder, arguments)]
    function = ir.FunctionType(ir.IntType(32), [value.type for value in values])
    return builder.call(builder.inttoptr(address, function.as_pointer()), values)


def _flattened(builder: Any, values: Iterable[Any]) -> Iterator[Any]:
    """numba passes a tuple, or an array that checks its bounds, field by field."""
    for value in values:
        if isinstance(value.type, ir.Aggregate):
            yield from _flattened(builder, cgutils.unpack_tuple(builder, value))
        else:
            yield value
