"""Writes the sample files of the present format: `python tests/formats/make.py`.

Each grid lacks its very last run. Each guided file has its analysis beside it, as this release
gave it. Those of a released format are never made again.
"""

import json
from pathlib import Path

import h5py

import mpiclone
from mpiclone.store.layout import FORMAT_VERSION

FOLDER = Path(__file__).parent
GUIDED = {
    "model": {"name": "contact", "L": 4, "lambda": 3, "h": 0.02},
    "s": 0.1,
    "method": "guided",
    "tabulate": False,
    "measure": ["occupation"],
    "samples": 4,
}
STUDIES = {
    "grid": GUIDED | {"clones": [4, 8, 16], "time": 400, "realizations": 12},
    "error": GUIDED | {"error": "1%", "budget": 1},
}

for method in ("event", "interval"):
    path = FOLDER / f"v{FORMAT_VERSION}-{method}.h5"
    path.unlink(missing_ok=True)
    with mpiclone.load(FOLDER / f"v1-{method}.h5") as first:
        mpiclone.run(first.study, path, quiet=True).close()
    with h5py.File(path, "r+") as file:
        file["done"][-1, -1, -1] = 0

for name, config in STUDIES.items():
    path = FOLDER / "guided" / f"v{FORMAT_VERSION}-{name}.h5"
    path.parent.mkdir(exist_ok=True)
    path.unlink(missing_ok=True)
    with mpiclone.run(config, path, quiet=True) as results:
        (estimate,) = mpiclone.analyze(results)
        found = {"runs": results.tally()[0], "psi": estimate.psi, "error": estimate.error}
        found |= {"mean": estimate.mean.value, "occupation": estimate.averages["occupation"].value}
    path.with_suffix(".json").write_text(json.dumps(found, indent=1) + "\n")
