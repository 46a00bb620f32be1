"""Arrays that check their bounds, for MPICLONE_CHECK_BOUNDS=1.

A kernel's array is normally a bare pointer. In this mode it is a pair: the pointer, and the
address of the `machine.Extent` of the whole array that it points into. An access outside that
extent is noted there and ends the kernel, and the caller raises an IndexError that names the array.
The mode is in the types of a kernel's arguments, so a kernel's source is the same in both.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.extending import models, register_model

_WORD = ir.IntType(64)
_ONE = _WORD(1)
_RAISED = ir.IntType(32)(-1)  # the status that numba's functions hand up to their callers


class CheckedPointer(types.CPointer):
    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        self.name = f"checked_{dtype}*"


@register_model(CheckedPointer)
class _Layout(models.StructModel):
    def __init__(self, manager: Any, kind: CheckedPointer) -> None:
        members = [("pointer", types.CPointer(kind.dtype)), ("extent", types.CPointer(types.int64))]
        super().__init__(manager, kind, members)


def bare(builder: Any, array: Any) -> Any:
    """The pointer of an array of either mode."""
    return builder.extract_value(array, 0) if _is_checked(array) else array


def pointing_at(builder: Any, array: Any, pointer: Any) -> Any:
    """An array with the bounds of this one, that starts at `pointer`."""
    if not _is_checked(array):
        return pointer
    return cgutils.make_anonymous_struct(builder, [pointer, builder.extract_value(array, 1)])


def checked(builder: Any, array: Any, pointer: Any, count: Any = _ONE) -> Any:
    """`pointer`, once it is sure that `count` items from there (or one) lie within the array."""
    if _is_checked(array):
        extent = builder.extract_value(array, 1)
        start, end, strayed_to = (builder.gep(extent, [_WORD(field)]) for field in range(3))
        first = builder.ptrtoint(pointer, _WORD)
        after = builder.ptrtoint(builder.gep(pointer, [count]), _WORD)
        too_low = builder.icmp_unsigned("<", first, builder.load(start))
        too_high = builder.icmp_unsigned(">", after, builder.load(end))
        backwards = builder.icmp_unsigned("<", after, first)
        with builder.if_then(builder.or_(builder.or_(too_low, too_high), backwards), likely=False):
            builder.store(builder.select(too_low, first, builder.sub(after, _ONE)), strayed_to)
            builder.ret(_RAISED)
    return pointer


def _is_checked(array: Any) -> bool:
    return isinstance(array.type, ir.LiteralStructType)


def _item(builder: Any, array: Any, index: Any) -> Any:
    return checked(builder, array, builder.gep(bare(builder, array), [index]))


@lower_builtin(operator.getitem, CheckedPointer, types.Integer)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_item(builder, *values))


@lower_builtin(operator.setitem, CheckedPointer, types.Integer, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> None:
    array, index, value = values
    builder.store(value, _item(builder, array, index))
