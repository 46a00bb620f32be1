"""Simulate one case of the calibration, or fetch it from a cache folder."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np
from calibration_spectrum import Spectrum, solve

from mpiclone.engines.runs import STREAM_VERSION, Pilot, Runs
from mpiclone.engines.simulator import prepare
from mpiclone.study import Study, make_study

JUMPS = 2e7  # what a case may cost, as far as the limits on its realizations allow
REALIZATIONS = (12, 1000)
MOST_JUMPS = 1e8  # a case that would still cost more runs for a shorter time


@dataclass
class Simulated:
    """One s in memory, with as much of the interface of a results file as `analyze` reads."""

    study: Study
    pilots: list[Pilot]
    runs: Runs  # with a leading axis for N_c

    def counts(self):
        return np.full((1, len(self.study.clones)), self.study.realizations)

    def blocks(self, i_s, i_clones):
        yield self.runs.select(i_clones)


def simulate(case, method, seed, folder, effort=1):
    """The case as it was run, its exact spectrum, and its results."""
    exact = _cached(folder, case, lambda: {"spectrum": solve(case)})
    spectrum = Spectrum(*exact["spectrum"].tolist())
    # Sampling the population costs something even where nothing jumps.
    cost = sum(case["clones"]) * max(spectrum.jump_rate, 0.5)
    time = min(case["time"], float(f"{MOST_JUMPS / REALIZATIONS[0] / cost:.1g}"))
    realizations = effort * int(np.clip(JUMPS / (cost * time), *REALIZATIONS))
    if method == "event":
        case = {key: value for key, value in case.items() if key != "interval"}
    case = case | {"time": time, "realizations": realizations, "method": method, "seed": seed}
    study = make_study(case)
    data = _cached(folder, [case, STREAM_VERSION], lambda: _run(study))
    runs = Runs(*(data[name] for name in Runs._fields))
    return case, spectrum, Simulated(study, [Pilot(*data["pilot"].tolist())], runs)


def _run(study):
    simulator, (s,) = prepare(study), study.s
    cells = [simulator.run(s, clones, np.arange(study.realizations)) for clones in study.clones]
    columns = {name: [rows[name] for rows in cells] for name in Runs._fields}
    return columns | {"pilot": simulator.pilots[s]}


def _cached(folder, key, compute):
    path = folder / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:16]}.npz"
    if not path.exists():
        unfinished = path.with_suffix(".part.npz")
        np.savez(unfinished, **compute())
        unfinished.rename(path)
    with np.load(path) as data:
        return dict(data)
