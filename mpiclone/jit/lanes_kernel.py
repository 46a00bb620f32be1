"""A vector of 64-bit words for kernels, with + ^ | << and >> acting on every lane.

LLVM lowers it to whatever the CPU has: two AVX2 registers, four SSE2 or NEON ones, or scalars.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from mpiclone.jit.bounds_kernel import bare, checked
from mpiclone.jit.random import LANES
from mpiclone.jit.toolkit import OPTIONS, operation

_VECTOR = ir.VectorType(ir.IntType(64), LANES)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@operation(lambda words, index: _lanes)
def load_lanes(builder: Any, words: Any, index: Any) -> Any:
    return builder.load(_vector(builder, words, index), align=8)


@operation(lambda words, index, value: types.void)
def store_lanes(builder: Any, words: Any, index: Any, value: Any) -> None:
    builder.store(value, _vector(builder, words, index), align=8)


def _vector(builder: Any, words: Any, index: Any) -> Any:
    vectors = builder.bitcast(bare(builder, words), _VECTOR.as_pointer())
    return checked(builder, words, builder.gep(vectors, [index]))


def _define(python_operator: Any, instruction: str) -> None:
    @operation(lambda left, right: _lanes)
    def apply(builder: Any, left: Any, right: Any) -> Any:
        if right.type != _VECTOR:
            scalar, right = right, _VECTOR(ir.Undefined)
            for lane in range(LANES):
                right = builder.insert_element(right, scalar, ir.IntType(32)(lane))
        return getattr(builder, instruction)(left, right)

    @overload(python_operator, jit_options=OPTIONS, inline="always", strict=False)
    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if left == _lanes else None


_define(operator.add, "add")
_define(operator.xor, "xor")
_define(operator.or_, "or_")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")
