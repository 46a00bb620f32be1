"""What a budget buys on the hardest reference systems, from the model, s and `error` alone.

    python -m benchmarks.accuracy.hard targets --seeds 5    # each has an error to reach
    python -m benchmarks.accuracy.hard tenfold              # the error at ten times the budget
    python -m benchmarks.accuracy.hard minute               # the error that a core-minute gives
    python -m benchmarks.accuracy.hard plane                # the SSEP on 40 × 40

Names after the first word choose among the systems. The seconds are the processor's, with the
search and the learning, and without compiling.
"""

import argparse
import json
import math
import multiprocessing
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

import mpiclone
from benchmarks.helpers import REFERENCES, print_row, problem, table, timed_run
from mpiclone.models.lattice import model
from mpiclone.post.doubts import Cause

SYSTEMS = REFERENCES | {
    system["name"]: system
    for system in json.loads(Path(__file__).with_name("harder.json").read_text())
}
# The relative error to reach, and the budget in seconds.
TARGETS = {
    "tasep-jammed": (1e-5, 60),
    **dict.fromkeys(["ising-critical", "heisenberg-10x10", "ising-6x6"], (1e-4, 60)),
    **dict.fromkeys(
        ["east-ring-near", "ssep-open-near", "east-open-near", "east-ring-quiet"], (1.5e-4, 60)
    ),
    "tasep-open-maximal": (1e-3, 60),
    **dict.fromkeys(["ssep-20x20-quiet", "asep-20x20"], (3e-4, 300)),
}
TENFOLD = ("tasep-jammed", "heisenberg-10x10", "tasep-open-maximal")
OUT_OF_REACH = 1e-12
PLANE = {"model": {"name": "exclusion", "L": [40, 40], "p": 1, "q": 1, "particles": 800}}


def estimated(config):
    with tempfile.TemporaryDirectory() as folder:
        results, seconds = timed_run(config, Path(folder) / "a.h5")
        with results:
            (estimate,) = mpiclone.analyze(results, exact=False)
    return estimate, seconds


def run(name, error, budget, seed=0):
    """The estimate, its relative error, how many errors it is off, and the seconds."""
    system = SYSTEMS[name]
    config = problem(system) | {"error": f"{100 * error:g}%", "budget": budget, "seed": seed}
    estimate, seconds = estimated(config)
    off = (estimate.psi - system["psi"]) / math.hypot(estimate.error, system["psi_error"])
    return estimate, estimate.error / abs(system["psi"]), off, seconds


def verdict(estimate):
    """But for a target that was set out of reach."""
    causes = [doubt.cause for doubt in estimate.doubts if doubt.cause != Cause.GIVEN_UP]
    return ", ".join(causes) or "`ok`"


def started(pool, work, *arguments):
    """A function that waits for the outcome."""
    return pool.apply_async(work, arguments).get


def targets(names, args, pool):
    table("system", "target", "`ok`", "relative errors", "most errors off", "seconds")
    each = {
        name: [started(pool, run, name, *TARGETS[name], seed) for seed in range(args.seeds)]
        for name in names or TARGETS
    }
    for name, outcomes in each.items():
        estimates, errors, offs, seconds = zip(*(wait() for wait in outcomes), strict=True)
        print_row(
            f"`{name}`",
            f"{TARGETS[name][0]:.1e}",
            f"{sum(one.verdict == 'ok' for one in estimates)} of {args.seeds}",
            f"{min(errors):.1e} to {max(errors):.1e}",
            f"{np.abs(offs).max():.1f}",
            f"{min(seconds):.0f} to {max(seconds):.0f}",
        )


def tenfold(names, args, pool):
    budgets = args.budget, 10 * args.budget
    table(
        "system", *(f"{one:g} s" for one in budgets), "ratio", "errors off", "verdicts", "seconds"
    )
    each = {
        name: [started(pool, run, name, OUT_OF_REACH, budget) for budget in budgets]
        for name in names or TENFOLD
    }
    for name, outcomes in each.items():
        estimates, errors, offs, seconds = zip(*(wait() for wait in outcomes), strict=True)
        print_row(
            f"`{name}`",
            *(f"{error:.1e}" for error in errors),
            f"{errors[0] / errors[1]:.1f}",
            ", ".join(f"{off:+.1f}" for off in offs),
            "; ".join(map(verdict, estimates)),
            ", ".join(f"{each:.0f}" for each in seconds),
        )


def minute(names, _, pool):
    """It stops at 10⁻⁵."""
    table("system", "verdict", "relative error", "errors off", "seconds", "features")
    each = {name: started(pool, run, name, 1e-5, 60) for name in names or REFERENCES}
    for name, wait in each.items():
        estimate, error, off, seconds = wait()
        cells = f"{error:.1e}", f"{off:+.1f}", f"{seconds:.0f}", estimate.guidance.features
        print_row(f"`{name}`", verdict(estimate), *cells)


def plane(values, _, pool):
    """No outside value is known, so a second campaign is offered windows alone."""
    table("s", "features", "ψ", "relative error", "verdict", "seconds")
    values = list(map(float, values or (-0.1, 0.3)))
    for wait in [started(pool, on_the_plane, s, count) for count in (None, 1) for s in values]:
        e, seconds = wait()
        cells = f"{e.psi:.4f} ± {e.error:.4f}", f"{e.error / abs(e.psi):.1e}", verdict(e)
        print_row(e.s, e.guidance.features, *cells, f"{seconds:.0f}")


def on_the_plane(s, families):
    config = PLANE | {"s": s, "error": "0.1%", "budget": "3m" if families else "15m"}
    every = model.families
    with patch.object(model, "families", lambda lattice: every(lattice)[:families]):
        return estimated(config)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (targets, tenfold, minute, plane)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=parts)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--budget", type=float, default=60, help="the smaller one of `tenfold`")
    args = parser.parse_args()
    run("ising-6x6", 1.0, 1)  # compiles
    with multiprocessing.Pool(args.processes) as pool:
        parts[args.what](args.names, args, pool)
