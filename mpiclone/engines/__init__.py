"""The cloning engines: (model, s, N_c, times, seed) → growth logs and diagnostics.

    simulator = prepare(study)
    runs = simulator.run(s=0.15, clones=100, realizations=np.arange(1000))

`event_kernel` is the paper's algorithm, and `interval_kernel` the one that resamples every τ.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpiclone.engines.runs import Pilot
    from mpiclone.engines.simulator import Simulator
    from mpiclone.study import Study


def prepare(study: "Study", known: "Mapping[float, Pilot] | None" = None) -> "Simulator":
    """Check and compile the model, and run the pilots of the values of s that are not `known`."""
    # Imported here, so that reading a results file loads no compiler.
    from mpiclone.engines.pilot import run_pilot
    from mpiclone.engines.simulator import Engine, Simulator
    from mpiclone.models import define
    from mpiclone.models.compiled import compile_model

    engine = Engine(compile_model(define(study), study.tabulate, study.s), study.method)
    known = known or {}
    pilots = {s: known.get(s) or run_pilot(engine, s, study.times, study.interval) for s in study.s}
    return Simulator(engine, study.times, study.seed, pilots)
