"""Which source files shape a kernel: those that its loader imports, and all that they import."""

import functools
import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

Loader = Callable[[], Any]  # imports a kernel's module, and so numba, only when it is called

_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(r"^ *(?:from|import) (mpiclone[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
_COMPILER = "mpiclone.jit.compiler"


@functools.cache
def fingerprint(loaders: tuple[Loader, ...]) -> str:
    """It changes with any line that could change the machine code."""
    files = list(_files(_COMPILER, ()))
    for loader in loaders:
        names = loader.__code__.co_names
        imported = [file for name in names for file in _files(name, names)]
        files += imported or [Path(loader.__code__.co_filename)]
    for file in files:  # which grows on the way
        files += [other for other in _imports(file) if other not in files]
    digest = hashlib.sha256()
    for text in sorted({_text(file) for file in files}):
        digest.update(text.encode())
    return digest.hexdigest()


def _files(module: str, members: Iterable[str]) -> Iterator[Path]:
    """The module's file, and those of its `members` that are modules themselves."""
    if module.startswith("mpiclone."):
        place = _ROOT.joinpath(*module.split("."))
        candidates = [place.with_suffix(".py"), place / "__init__.py"]
        candidates += [place / f"{member}.py" for member in members]
        yield from filter(Path.is_file, candidates)


@functools.cache
def _imports(file: Path) -> list[Path]:
    found = _IMPORT.findall(_text(file))
    return [path for module, names in found for path in _files(module, re.findall(r"\w+", names))]


@functools.cache
def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")
