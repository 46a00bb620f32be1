"""Simulate one case, or take it from a cache folder, so that a new verdict costs no simulation."""

import hashlib
import json
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

import mpiclone
from mpiclone.post import findings

REALIZATIONS = (12, 1000)


def simulate(config, jump_rate, jumps, folder, searches=True):
    """The config as it was run, and its analysis. `jump_rate` is that of one clone.

    The realizations fill the budget of `jumps`. Where the fewest overrun it, the time is cut.
    Without `searches` the verdict sees nothing of the search, which solves a small model.
    """
    # Resampling the population costs something even where nothing jumps.
    cost = sum(config["clones"]) * max(jump_rate, 0.5) * np.size(config["s"])
    time = min(config["time"], float(f"{jumps / REALIZATIONS[0] / cost:.1g}"))
    realizations = int(np.clip(jumps / (cost * time), *REALIZATIONS))
    config = config | {"time": time, "realizations": realizations, "samples": 20}
    if config["method"] == "event":
        config.pop("interval", None)
    blind = nullcontext() if searches else without_the_search()
    with mpiclone.run(config, _path(folder, config, "h5"), quiet=True) as results, blind:
        return config, mpiclone.analyze(results, exact=False)


def without_the_search():
    """While this holds, no verdict sees what the search found, such as the exact ψ."""
    return patch.object(findings, "searched", lambda *_: None)


def cached(folder, key, compute):
    path = _path(folder, key, "json")
    if not path.exists():
        unfinished = path.with_suffix(".part")
        unfinished.write_text(json.dumps(compute()))
        unfinished.rename(path)
    return json.loads(path.read_text())


def _path(folder, key, suffix):
    return folder / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:16]}.{suffix}"
