"""Do the error bars hold? Simulate many cases, analyse them blind, then compare with exact values.

    python benchmarks/calibration.py
    python benchmarks/calibration.py --seed 4 --effort 10 --every 5   # where systematics dominate

The exit status is 1 if a target is missed.
"""

import argparse
import functools
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from calibration_cases import standard, strained, unseen
from calibration_runs import simulate
from calibration_spectrum import well_converged

from mpiclone.output.analysis import analyze

METHODS = ("event", "interval")


class Outcome(NamedTuple):
    case: dict
    ok: bool
    deviation: float  # in errors
    well_converged: bool


def judge(case, method, args, folder):
    case, spectrum, results = simulate(case, method, args.seed, folder, args.effort)
    [estimate] = analyze(results, exact=False)
    # The exact value has a rounding error of its own.
    deviation = abs(estimate.psi - spectrum.psi) / np.hypot(estimate.error, 1e-9)
    return Outcome(case, not estimate.reasons, deviation, well_converged(case, method, spectrum))


def report(method, outcomes):
    """Prints one row of the table, and returns whether every target is met."""
    ok = np.array([outcome.deviation for outcome in outcomes if outcome.ok])
    converged = [outcome.ok for outcome in outcomes if outcome.well_converged]
    within, worst, median, found = np.mean(ok <= 2), ok.max(), np.median(ok), np.mean(converged)
    print(
        f"| `{method}` | {len(outcomes)} | {ok.size} | {within:.1%} | {worst:.1f} | {median:.2f} "
        f"| {found:.1%} of {len(converged)} |",
        flush=True,
    )
    for outcome in outcomes:
        if outcome.ok and outcome.deviation > 4:
            print(f"{outcome.deviation:.1f} errors off: {outcome.case}", file=sys.stderr)
    return within >= 0.9 and worst <= 5 and median >= 0.3 and found >= 0.85


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=7, help="of the cases and of their runs")
    parser.add_argument("--effort", type=int, default=1, help="times as many realizations")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take each K-th case")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulations")
    args = parser.parse_args()
    cases = [*standard(args.seed), *unseen(args.seed), *strained(args.seed)][:: args.every]
    print("| engine | cases | `ok` | within 2 errors | worst | median | well converged and `ok` |")
    print("|---" * 7 + "|")
    met = []
    with tempfile.TemporaryDirectory() as scratch, multiprocessing.Pool() as pool:
        folder = args.cache or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for method in METHODS:
            one = functools.partial(judge, method=method, args=args, folder=folder)
            met.append(report(method, pool.map(one, cases, chunksize=1)))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
