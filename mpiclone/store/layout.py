"""The datasets of a results file and their sizes. docs/file-format.md describes them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from mpiclone.engines.runs import DIAGNOSTICS

if TYPE_CHECKING:
    from mpiclone.study import Study

FORMAT_VERSION = 1

# Little-endian on every machine, since rows are written as raw bytes.
DTYPES = {"done": "u1", "log_growth": "<f8", "events": "<i8", "diagnostics": "<f8"}

METADATA_BYTES = 64 * 1024


class Span(NamedTuple):
    """The realizations `start:stop` at one s and N_c, given by their places in the grid."""

    i_s: int
    i_clones: int
    start: int
    stop: int

    @property
    def rows(self) -> int:
        return self.stop - self.start

    @property
    def cell(self) -> tuple[int, int]:
        return self.i_s, self.i_clones

    @property
    def key(self) -> tuple[int, int, slice]:
        """The index of these rows in a dataset."""
        return self.i_s, self.i_clones, slice(self.start, self.stop)


def shapes(study: Study) -> dict[str, tuple[int, ...]]:
    """The shape of each dataset that has a row for every task."""
    tasks = (len(study.s), len(study.clones), study.realizations)
    return {
        "done": tasks,
        "log_growth": (*tasks, study.samples),
        "events": tasks,
        "diagnostics": (*tasks, len(DIAGNOSTICS)),
    }


def row_bytes(study: Study) -> int:
    return 8 * (study.samples + 1 + len(DIAGNOSTICS)) + 1


def header_bytes(study: Study) -> int:
    """An upper bound on all that a file holds beside its rows."""
    axes = 8 * (4 * len(study.s) + len(study.clones) + study.samples)
    arrays = sum(array.nbytes for array in study.attachments().values())
    return METADATA_BYTES + axes + arrays + 2 * len(study.to_json().encode())


def file_bytes(study: Study) -> int:
    return header_bytes(study) + math.prod(shapes(study)["done"]) * row_bytes(study)
