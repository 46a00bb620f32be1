"""Functions that a kernel calls on a named tuple, whose class picks the code at compile time.

    @interface
    def escape_rate(clones, i): "r_s(C)"

    @escape_rate.of(TableClones)
    def _escape_rate(clones, i): return clones.rates[clones.state[i]]

The implementation is inlined, so the call costs nothing.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from mpiclone.jit.toolkit import OPTIONS, inlined

Function = Callable[..., Any]
_overload_options = {"jit_options": {**OPTIONS, "forceinline": True}, "strict": False}


def interface(declaration: Function) -> Any:
    """The class of the first argument must have an implementation, unless `object` has one."""
    implementations = _with_registry(declaration)

    @overload(declaration, **_overload_options)
    def choose(subject: Any, *arguments: Any) -> Function:
        return implementations.get(subject.instance_class) or implementations[object]

    return declaration


def hook(declaration: Function) -> Any:
    """The first argument is a tuple. Each member that has an implementation is called, in order."""
    implementations = _with_registry(declaration)

    @overload(declaration, **_overload_options)
    def choose(members: Any, *arguments: Any) -> Function:
        calls = _nothing
        for place, member in enumerate(members):
            if function := implementations.get(member.instance_class):
                calls = _followed_by(calls, inlined(function), place)
        return lambda members, *arguments: calls(members, *arguments)

    return declaration


def _with_registry(declaration: Any) -> dict[type, Function]:
    implementations: dict[type, Function] = {}
    declaration.of = lambda kind: lambda function: implementations.setdefault(kind, function)
    return implementations


@inlined
def _nothing(members: Any, *arguments: Any) -> None:
    pass


def _followed_by(earlier: Function, function: Function, place: int) -> Any:
    @inlined
    def both(members: Any, *arguments: Any) -> None:
        earlier(members, *arguments)
        function(members[place], *arguments)

    return both
