"""Write the report: `report.html`, and beside it each figure as PNG and PDF.

Every file carries a signature. Only a file that has it is ever replaced, and none is removed.
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mpiclone.errors import InputError
from mpiclone.output.analysis import Analysis
from mpiclone.output.axes import position
from mpiclone.output.report.catalog import ACROSS_S, AT_ONE_S, Kind
from mpiclone.output.report.page import SIGNATURE, Picture, page
from mpiclone.output.report.style import COLUMN
from mpiclone.output.report.view import View
from mpiclone.output.saving import save, writing
from mpiclone.post.estimate import Estimate

PAGE = "report.html"
FORMATS = {"png": {"Software": SIGNATURE}, "pdf": {"Creator": SIGNATURE, "CreationDate": None}}


def write_report(
    results: Any,
    analysis: Analysis,
    directory: str | PathLike[str],
    s: Sequence[float] | None = None,
) -> Path:
    """Write the report of open results into `directory`, and return the path of its page.

    The figures of a single s are drawn for the values in `s`: by default, for up to three.
    """
    folder = Path(directory)
    chosen = _telling(analysis) if s is None else _named(analysis, s)
    suffixes = {estimate: f"_s{estimate.s!r}" for estimate in chosen}
    names = [*ACROSS_S, *(kind + suffix for kind in AT_ONE_S for suffix in suffixes.values())]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _refuse_strangers(folder, [PAGE, *(f"{name}.{end}" for name in names for end in FORMATS)])
    # disable=None shows the bar on a terminal only.
    with tqdm(total=len(names), desc="Drawing", unit="figure", leave=False, disable=None) as bar:
        overview = _draw(folder, ACROSS_S, "", analysis, bar)
        details = {
            estimate: _draw(folder, AT_ONE_S, suffix, View(results, analysis, estimate), bar)
            for estimate, suffix in suffixes.items()
        }
    text = page(Path(results.path).name, analysis, overview, details)
    save(folder / PAGE, text.encode(errors="replace"))  # a file's name need not be valid text
    return folder / PAGE


def _telling(analysis: Analysis) -> list[Estimate]:
    """Both ends of the grid, and where it first goes wrong, or else its middle."""
    filled = [estimate for estimate in analysis if estimate.by_clones]
    candidates = [estimate for estimate in filled if estimate.s != 0] or filled
    if len(candidates) <= 3:
        return candidates
    first, *inner, last = candidates
    doubted = sorted((e for e in inner if e.reasons), key=lambda estimate: abs(estimate.s))
    return [first, doubted[0] if doubted else inner[len(inner) // 2], last]


def _named(analysis: Analysis, values: Sequence[float]) -> list[Estimate]:
    grid = [estimate.s for estimate in analysis]
    return [analysis.estimates[i] for i in sorted({position(grid, s, "s") for s in values})]


def _refuse_strangers(folder: Path, names: list[str]) -> None:
    for path in (folder / name for name in names):
        if (path.exists() or path.is_symlink()) and not _is_ours(path):
            raise InputError(
                f"{path} was not written by a report, and this one would replace it. "
                "Move it, or name another folder."
            )


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(2**24)  # a PDF keeps its signature at the end
    return not head or SIGNATURE.encode() in head  # a full disk leaves empty files


def _draw(
    folder: Path, kinds: dict[str, Kind], suffix: str, source: Analysis | View, bar: tqdm
) -> list[Picture]:
    pictures = []
    for name, kind in kinds.items():
        bar.update()
        if (figure := kind.draw(source)) is None:
            continue
        files = {}
        for end, metadata in FORMATS.items():
            files[end] = figure.rendered(end, metadata=metadata)
            figure.set_layout_engine(
                None
            )  # laid out once, both files match and the second is quick
            save(folder / f"{name}{suffix}.{end}", files[end])
        wide = figure.get_figwidth() > COLUMN
        pictures.append(Picture(name + suffix, kind.caption, files["png"], wide))
    return pictures
