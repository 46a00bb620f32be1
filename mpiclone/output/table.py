"""An analysis as a CSV table with one row for each s: `write_csv(analysis, "psi.csv")`.

Numbers keep all their digits, and what cannot be computed is left empty. The column names are
released: add, never rename.
"""

import csv
import io
import json
from os import PathLike
from pathlib import Path

from mpiclone.errors import InputError
from mpiclone.output.analysis import Analysis
from mpiclone.output.comparison import Comparison
from mpiclone.output.fields import DERIVED
from mpiclone.output.saving import save

ANSWER = ("s", "psi", "error", "verdict")
DETAILS = ("statistical_error", "systematic_error", "standard", "g_inf", "f_inf_inf", "exact")
COLUMNS = (*ANSWER, *DERIVED, "derived_verdict", "convex", *DETAILS, "reasons", "lower_bound")

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def write_csv(analysis: Analysis | Comparison, path: str | PathLike[str]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if isinstance(analysis, Comparison):
        keys = list(dict.fromkeys(key for study in analysis for key in study.point))
        labels = ["file", *keys]
        studies = [([str(file), *map(point.get, keys)], one) for file, point, one in analysis]
    else:
        labels, studies = [], [([], analysis)]
    writer.writerow([*map(_cell, labels), *COLUMNS])
    for values, one in studies:
        for row in one.to_dict()["results"]:
            row["reasons"] = " | ".join(row["reasons"])
            writer.writerow(map(_cell, [*values, *(row[name] for name in COLUMNS)]))
    if _holds_results(Path(path)):
        raise InputError(
            f"{path} is an HDF5 file, and the table would erase it. Name another file."
        )
    save(Path(path), text.getvalue().encode())


def _cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet runs text that starts like a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if value is None else json.dumps(value)


def _holds_results(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except OSError:
        return False  # saving names the cause
