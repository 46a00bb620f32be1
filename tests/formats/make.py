"""Writes the sample files of the present format: `python tests/formats/make.py`.

Each is a small campaign that lacks its very last run. Those of a released format are never made
again.
"""

from pathlib import Path

import h5py

import mpiclone
from mpiclone.store.layout import FORMAT_VERSION

FOLDER = Path(__file__).parent

for method in ("event", "interval"):
    path = FOLDER / f"v{FORMAT_VERSION}-{method}.h5"
    path.unlink(missing_ok=True)
    with mpiclone.load(FOLDER / f"v1-{method}.h5") as first:
        mpiclone.run(first.study, path, quiet=True).close()
    with h5py.File(path, "r+") as file:
        file["done"][-1, -1, -1] = 0
