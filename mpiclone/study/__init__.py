"""From a YAML file or a Python mapping to one validated, frozen `Study`.

    study = load_study("contact.yaml", ["model.L=8"])
    study = make_study({"model": {"name": "two_state", "c": 0.3}, "s": 0.1, ...})

Every fault raises `InputError`, with the file and line where there is one.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpiclone.study.build import load_study, make_study
    from mpiclone.study.study import Study

__all__ = ["Study", "load_study", "make_study"]


def __getattr__(name: str) -> Any:
    # Lazy, because workers only unpickle a Study and `example` needs none of it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'study' if name == 'Study' else 'build'}"), name)
