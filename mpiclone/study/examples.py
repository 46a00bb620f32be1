"""The examples that ship with the package: `text("contact")`, `text("zero_range.py")`."""

from pathlib import Path

from mpiclone.errors import InputError

FOLDER = Path(__file__).parent.parent / "examples"


def names() -> list[str]:
    """The example configs. A Python model's code goes by its config's name with `.py`."""
    return sorted(file.stem for file in FOLDER.glob("*.yaml"))


def path(name: str) -> Path:
    files = {key: FOLDER / f"{key}.yaml" for key in names()}
    files |= {file.name: file for file in sorted(FOLDER.glob("*.py"))}
    key = name.strip().lower().replace("-", "_").removesuffix(".yaml")
    if key not in files:
        from mpiclone.reading.entry import suggest

        raise InputError(f"there is no example {name!r}. {suggest(key, files)}")
    return files[key]


def text(name: str) -> str:
    return path(name).read_text(encoding="utf-8")
