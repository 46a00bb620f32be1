"""Markov jump processes with an observable: their definitions and their compiled forms.

`define(study)` gives the `Lattice`, `Chain` or `Program` that a study describes.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpiclone.models.definitions import Definition
    from mpiclone.study.study import Study


def define(study: "Study") -> "Definition":
    """The study's model, with its observable folded into a and b. Runs no user code."""
    from mpiclone.models.observables import definition_of

    return definition_of(study)
