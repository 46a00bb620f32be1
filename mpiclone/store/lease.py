"""One campaign at a time on a file, and a lock that a dead campaign does not hold.

`FILE.lock` is held with flock, which the system releases however a process ends. Shared file
systems may lack flock, or keep it within a node, so the holder also rewrites the file every
second. A holder on another node counts as dead once that has ceased. NFS may keep the flock
of such a holder for good, so its file is then replaced by a new one.

The record in the file also tells `status` how much work is left. It stays after a stop for that
reason, and goes when the campaign is complete.
"""

import fcntl
import json
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from mpiclone.errors import InputError, MpicloneError
from mpiclone.store.disk import put, sync

BEAT_SECONDS = 1.0
SILENT_SECONDS = 15.0  # a holder that we watch for this long without a beat is dead
STALE_SECONDS = 120.0  # and so is one whose last beat is this old, whatever the clocks' skew
DYING_SECONDS = 3.0  # ranks outlive a killed launcher by a second or two
RECORD_BYTES = 512


class Record(NamedTuple):
    token: str
    host: str
    pid: int
    ranks: int
    running: bool = True
    beat: float = 0.0
    core_seconds_left: float | None = None
    stalled_seconds: float | None = None  # set once nothing has finished for long

    def describe(self) -> str:
        return f"process {self.pid} on {self.host}"


def lock_path(path: Path) -> Path:
    path = Path(os.path.realpath(path))
    return path.with_name(path.name + ".lock")


def read_record(path: Path) -> Record | None:
    """The last word of the campaign on the results file `path`."""
    try:
        with lock_path(path).open("rb") as stream:
            return Record(**json.loads(stream.read(RECORD_BYTES)))
    except (OSError, ValueError, TypeError):
        return None


def is_running(path: Path, record: Record) -> bool:
    """A quick look, which neither waits nor writes."""
    if not record.running:
        return False
    if record.host != socket.gethostname():
        return _is_fresh(record)
    with suppress(OSError), lock_path(path).open("rb") as stream:
        if (free := _flock(stream.fileno(), fcntl.LOCK_SH)) is not None:
            return not free and (_exists(record.pid) or _is_fresh(record))
    return _exists(record.pid)


def _is_fresh(record: Record) -> bool:
    return time.time() - record.beat < 2 * SILENT_SECONDS


class Lease:
    """The right to write the results file `path`, for the length of a `with` block."""

    def __init__(self, path: Path, ranks: int) -> None:
        self.path = path
        self.record = Record(os.urandom(8).hex(), socket.gethostname(), os.getpid(), ranks)
        self.core_seconds_left: float | None = None
        self.stalled_seconds: float | None = None
        self._lost_to: Record | None = None
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        try:
            self._descriptor, locked = self._open() or self._break_lock()
            try:
                if earlier := read_record(self.path):
                    self._outwait(earlier, locked)
                    self.core_seconds_left = earlier.core_seconds_left
                self._write()
            except BaseException:
                self._abandon()
                raise
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        self._thread.join()
        with suppress(OSError):
            if self._is_ours():
                self._write(running=False)
                if not self.core_seconds_left:
                    lock_path(self.path).unlink()
        with suppress(OSError):
            os.close(self._descriptor)

    def check(self) -> None:
        if self._lost_to:
            raise MpicloneError(
                f"another campaign ({self._lost_to.describe()}) has taken over {self.path}"
            )

    def _open(self) -> tuple[int, bool] | None:
        """The lock file, and whether flock works on it. None if another has the flock."""
        deadline = time.monotonic() + DYING_SECONDS
        while time.monotonic() < deadline:
            descriptor = os.open(lock_path(self.path), os.O_RDWR | os.O_CREAT, 0o666)
            locked = _flock(descriptor, fcntl.LOCK_EX)
            # A holder that has just finished removes the file that we opened.
            if locked is not False and _is_at(descriptor, lock_path(self.path)):
                return descriptor, bool(locked)
            os.close(descriptor)
            time.sleep(0.05)
        return None

    def _break_lock(self) -> tuple[int, bool]:
        """Takes over from a holder that has died, though the file server still keeps its flock."""
        holder = read_record(self.path)
        if holder and holder.host == self.record.host and _exists(holder.pid):
            raise self._refusal(holder)
        if not holder or time.time() - holder.beat < STALE_SECONDS:
            self._watch(holder)
        if (latest := read_record(self.path)) and latest.running and latest != holder:
            raise self._refusal(latest)
        lock_path(self.path).unlink(missing_ok=True)
        if not (opened := self._open()):
            raise self._refusal(read_record(self.path))
        return opened

    def _outwait(self, holder: Record, locked: bool) -> None:
        if not holder.running or time.time() - holder.beat > STALE_SECONDS:
            return
        if holder.host != self.record.host or (not locked and _exists(holder.pid)):
            self._watch(holder)

    def _watch(self, holder: Record | None) -> None:
        """Returns if the holder ends or stays silent, and refuses if it beats."""
        deadline = time.monotonic() + SILENT_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.1)
            if (latest := read_record(self.path)) != holder:
                if latest and latest.running:
                    raise self._refusal(latest)
                return

    def _refusal(self, holder: Record | None) -> InputError:
        who = f" ({holder.describe()})" if holder else ""
        return InputError(
            f"another campaign{who} is running on {self.path}. "
            "Wait for it or stop it, or choose another output with -o."
        )

    def _abandon(self) -> None:
        with suppress(OSError):
            if os.fstat(self._descriptor).st_size == 0:
                lock_path(self.path).unlink()
        with suppress(OSError):
            os.close(self._descriptor)

    def _is_ours(self) -> bool:
        latest = read_record(self.path)
        if latest and latest.token != self.record.token:
            self._lost_to = latest
        return self._lost_to is None

    def _beat(self) -> None:
        while not self._ended.wait(BEAT_SECONDS) and self._is_ours():
            with suppress(OSError):  # if the disk has failed, the writer will say so
                self._write()

    def _write(self, running: bool = True) -> None:
        record = self.record._replace(
            running=running,
            beat=time.time(),
            core_seconds_left=self.core_seconds_left,
            stalled_seconds=self.stalled_seconds,
        )
        put(self._descriptor, json.dumps(record._asdict()).ljust(RECORD_BYTES).encode(), 0)
        sync(self._descriptor)  # other nodes see it only then


def _flock(descriptor: int, kind: int) -> bool | None:
    """Whether we got the lock. None if the file system has no flock."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
