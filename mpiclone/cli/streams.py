"""Make the standard streams safe to use, however the command was started."""

import io
import os
import sys
from contextlib import suppress
from typing import Any


def prepare_streams() -> None:
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            # The next file opened would get this number, and a library's warning would land in it.
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    if sys.stdout is None:
        sys.stdout = open(1, "w", closefd=False)  # noqa: SIM115
    if sys.stderr is None or sys.stderr is sys.__stderr__:
        sys.stderr = io.TextIOWrapper(
            _Remarks(2, "w", closefd=False), sys.stdout.encoding, write_through=True
        )
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Latin-1 terminal has no ψ
            stream.reconfigure(errors="backslashreplace")


class _Remarks(io.FileIO):
    """Standard error. A reader that has left, or a log on a full disk, must not end a campaign."""

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        with suppress(OSError):
            while rest:
                rest = rest[os.write(self.fileno(), rest) :]
        return len(data)
