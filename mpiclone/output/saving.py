"""Write an output file, or say in one line why that failed."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpiclone.errors import InputError, MpicloneError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError into a message: a failure if the disk is at fault, else bad input."""
    try:
        yield
    except OSError as error:
        kind = (
            MpicloneError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else InputError
        )
        blocked = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where a folder is needed" if blocked else error.strerror
        raise kind(f"Cannot write {path}: {cause}.") from None


def save(path: Path, content: bytes) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
