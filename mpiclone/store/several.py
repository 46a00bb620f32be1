"""Opening several files or folders: those of one study are pooled, and the studies are listed."""

import os
import resource
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from mpiclone.errors import InputError
from mpiclone.store.pooled import Pooled
from mpiclone.store.results import Results
from mpiclone.study import Study

SUFFIXES = (".h5", ".hdf5")
SPARE_DESCRIPTORS = 256


class Studies(Sequence[Results]):
    """The results of different studies. `points` holds what tells each from the others."""

    def __init__(self, studies: Sequence[Results]) -> None:
        points = _points([results.study for results in studies])
        keys = list(dict.fromkeys(key for point in points for key in point))
        order = sorted(range(len(points)), key=lambda i: [_rank(points[i].get(k)) for k in keys])
        self._studies, self.points = [studies[i] for i in order], [points[i] for i in order]

    def __getitem__(self, index: Any) -> Any:
        return self._studies[index]

    def __len__(self) -> int:
        return len(self._studies)

    @property
    def complete(self) -> bool:
        return all(results.complete for results in self)

    def close(self) -> None:
        for results in self:
            results.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        lines = (f"  {point}: {one!r}" for point, one in zip(self.points, self, strict=True))
        return "\n".join([f"<{len(self)} studies>", *lines])


def open_several(paths: Sequence[Path]) -> Results | Studies:
    files = list({os.path.realpath(file): file for p in paths for file in files_in(p)}.values())
    if not files:
        places = ", ".join(map(str, paths)) or "an empty list"
        raise InputError(f"there is no results file (*.h5) in {places}")
    allow_open_files(len(files))
    groups: list[list[Results]] = []
    with ExitStack() as stack:
        for path in files:
            file = stack.enter_context(Results(path))
            if group := next((g for g in groups if _same_study(file.study, g[0].study)), None):
                group.append(file)
            else:
                groups.append([file])
        studies = [group[0] if len(group) == 1 else Pooled(group) for group in groups]
        stack.pop_all()
    return studies[0] if len(studies) == 1 else Studies(studies)


def files_in(path: Path) -> list[Path]:
    """A folder's results files, or else the path itself."""
    if not os.path.isdir(path):  # noqa: PTH112 (never raises)
        return [path]
    try:
        return sorted(f for f in path.iterdir() if f.suffix in SUFFIXES and f.name[0] != ".")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def allow_open_files(count: int) -> None:
    """The usual limit is below the files of a large job array."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < (wanted := count + SPARE_DESCRIPTORS):
        with suppress(OSError, ValueError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(wanted, hard) if hard > 0 else wanted, hard)
            )


def _same_study(one: Study, other: Study) -> bool:
    return not replace(one, seed=other.seed).differences(other)


def _points(studies: Sequence[Study]) -> list[dict[str, Any]]:
    """A scan's own points. Where they do not tell studies apart, the settings that do."""
    points = [{k: v for k, v in study.point.items() if k != "seed"} for study in studies]
    for settings in zip(*map(_settings, studies), strict=True):
        if all(points) and len(set(map(repr, points))) == len(points):
            break
        for key in dict.fromkeys(key for setting in settings for key in setting):
            if len({repr(setting.get(key)) for setting in settings}) > 1:
                for point, setting in zip(points, settings, strict=True):
                    point.setdefault(key, setting.get(key))
    return points


def _settings(study: Study) -> Iterator[Mapping[str, Any]]:
    """First what a user would name, and then what often follows from that."""
    keys = {"name": study.model["name"], **study.model.parameters}
    if isinstance(named := keys.get("parameters"), Mapping):
        keys |= {f"parameters.{name}": value for name, value in named.items()}
    model = {f"model.{key}": value for key, value in keys.items() if _is_short(value)}
    yield model | {key: getattr(study, key) for key in ("observable", "method", "time")}
    keys = {key: getattr(study, key) for key in ("initial", "samples", "interval", "tabulate")}
    yield {key: value for key, value in keys.items() if _is_short(value)}


def _is_short(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= 3 and all(map(_is_short, value))
    return value is None or (isinstance(value, int | float | str) and len(str(value)) <= 40)


def _rank(value: Any) -> tuple[list[float], str]:
    """Numbers by their size, and before any text."""
    items = value if isinstance(value, list | tuple) else [value]
    numeric = all(isinstance(item, int | float) for item in items)
    return list(items) if numeric else [float("inf")], str(value)
