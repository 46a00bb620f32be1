"""Creating a results file, or a larger one that takes over the rows of the old.

The file is built under another name, with all its disk space reserved, and renamed into place
once it is on disk. A crash at any moment leaves either the old file or the new one.
"""

import errno
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiclone._version import __version__
from mpiclone.engines.runs import DIAGNOSTICS, STREAM_VERSION, Pilot, Runs
from mpiclone.store import layout
from mpiclone.store.layout import Span
from mpiclone.store.results import Results
from mpiclone.store.rows import Place, RowFile, writing
from mpiclone.study import Study


def draft_path(path: Path) -> Path:
    return path.with_name(path.name + ".building")


def place_of(results: Results) -> Place | None:
    """Where rows go in an existing file. None if it must be built anew to take any."""
    offsets = results._offsets()
    shape = layout.shapes(results.study)["done"]
    return Place(results.path.resolve(), offsets, shape) if offsets else None


def build(
    path: Path,
    study: Study,
    pilots: Mapping[float, Pilot],
    old: Results | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> Place:
    """Puts a file for `study` at `path`, with every finished row of `old`.

    `checkpoint` is called between steps. If it raises, nothing has changed.
    """
    path = path.resolve()
    draft = draft_path(path)
    try:
        with writing(path):
            _try_out(draft, study)
            place = _lay_out(draft, study, pilots)
            with draft.open("r+b") as stream:
                reserve(stream.fileno())
            with closing(RowFile(place)) as file:
                for span, runs in _rows_of(old, study) if old else ():
                    checkpoint()
                    file.write(span, runs)
                    file.mark(span)
                file.sync()
            if old:
                _keep_permissions(path, draft)
            checkpoint()
            draft.replace(path)
            _sync_folder(path.parent)
    finally:
        with suppress(OSError):
            draft.unlink()
    return place._replace(path=path)


def reserve(descriptor: int, size: int | None = None) -> None:
    """Claims the file's blocks now, so that the disk cannot run out under a campaign."""
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(descriptor, 0, size or os.fstat(descriptor).st_size)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise


def _try_out(draft: Path, study: Study) -> None:
    """Meets a quota or a size limit before HDF5 does, which cannot fail quietly."""
    draft.unlink(missing_ok=True)
    with draft.open("xb") as stream:
        stream.truncate(layout.file_bytes(study))
        reserve(stream.fileno(), layout.header_bytes(study))


def _lay_out(draft: Path, study: Study, pilots: Mapping[float, Pilot]) -> Place:
    shapes = layout.shapes(study)
    with h5py.File(draft, "w", locking=False) as file:
        file.attrs["format_version"] = layout.FORMAT_VERSION
        file.attrs["stream_version"] = STREAM_VERSION
        file.attrs["version"] = __version__
        file.attrs["config"] = study.to_json()
        file["s"] = np.array(study.s, "<f8")
        file["clones"] = np.array(study.clones, "<i8")
        file["times"] = study.times
        for name in Pilot._fields:
            file[name] = np.array([getattr(pilots[s], name) for s in study.s], "<f8")
        model = file.create_group("model")
        for name, array in study.attachments().items():
            model[name] = array
        for name, shape in shapes.items():
            early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            # The file is new, so bytes that nobody has written read as zero.
            early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            file.create_dataset(name, shape, layout.DTYPES[name], dcpl=early)
        file["diagnostics"].attrs["names"] = list(DIAGNOSTICS)
        return Place(draft, {name: file[name].id.get_offset() for name in shapes}, shapes["done"])


def stretches(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each unbroken stretch of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _rows_of(old: Results, study: Study) -> Iterator[tuple[Span, Runs]]:
    """The finished rows of `old`, each with its place in the grid of `study`."""
    for i_s, s in enumerate(old.study.s):
        for i_clones, clones in enumerate(old.study.clones):
            cell = study.s.index(s), study.clones.index(clones)
            done = old.done(i_s, i_clones)
            for window in old._windows(i_s, i_clones):
                runs = old._read(window)
                for start, stop in stretches(done[window.start : window.stop]):
                    span = Span(*cell, window.start + start, window.start + stop)
                    yield span, runs.select(slice(start, stop))


def _keep_permissions(path: Path, draft: Path) -> None:
    with suppress(OSError):  # not every file system has them
        shutil.copymode(path, draft)
        os.chown(draft, -1, path.stat().st_gid)


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
