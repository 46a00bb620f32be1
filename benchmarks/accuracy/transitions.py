"""Are transitions placed within their errors? Each case gets a model, a range of s and an error.

    python -m benchmarks.accuracy.transitions drawn --seed 1 --count 50 --keep FOLDER
    python -m benchmarks.accuracy.transitions free --count 4
    python -m benchmarks.accuracy.transitions east --count 3

Every third case is too large to be solved, and runs under `guided`. The others are small, and run
under `interval` with the search's solution withheld. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import mpiclone
from benchmarks.accuracy.cases import peaks
from benchmarks.accuracy.cases.families.draw import Draw
from benchmarks.accuracy.cases.runs import cached, without_the_search
from benchmarks.helpers import print_row, table, timed_run

WITHIN_TWO = 0.93
GUIDED = {"method": "guided", "error": "0.5%", "budget": 8, "tabulate": False}
INTERVAL = {"method": "interval", "error": "0.5%", "budget": 3}
WIDEST = 0.2  # of the range that was searched: a broader peak is drawn again
EAST = {
    "model": {"name": "east", "L": 32, "c": 0.5, "boundary": "open"},
    "s": {"from": -0.01, "to": 0.03},
    "error": "0.1%",
}
EAST_PLACE, EAST_ERROR = 0.006453, 2e-6  # by DMRG
EAST_SHARE, EAST_SECONDS = 0.005, 300


def draw_case(seed, index, folder, is_small):
    family = peaks.FAMILIES[index % len(peaks.FAMILIES)]
    for again in range(100):
        draw = Draw(np.random.default_rng([seed, index, again]), True, folder, is_small)
        config, truth_at, search = family(draw)
        peak = cached(folder, [config, search], lambda: peaks.true_peak(truth_at, *search))  # noqa: B023
        if peak and peak[1] < WIDEST * np.ptp(search):
            return (
                family.__name__.replace("_", "-"),
                config | {"s": peaks.around(draw, *peak)},
                *peak,
            )
    raise RuntimeError(f"{family.__name__} gave no sharp peak")


def found_in(config, path):
    """The transitions, the number of values, and the seconds of the campaign when it was run."""
    path.with_suffix(".yaml").write_text(json.dumps(config))
    results, seconds = timed_run(config, path)
    if not (timed := path.with_suffix(".seconds")).exists():
        timed.write_text(f"{seconds:.1f}\n")
    with results:
        found = mpiclone.analyze(results, exact=False).transitions
        return found, len(results.s), float(timed.read_text())


def drawn(args, folder):
    scores = {}
    for index in args.only or range(args.count):
        is_small = index % 3 != 0
        family, config, place, width = draw_case(args.seed, index, folder, is_small)
        config |= (INTERVAL if is_small else GUIDED) | {"seed": args.seed}
        with without_the_search() if is_small else nullcontext():
            found, values, seconds = found_in(config, folder / f"{args.seed}-{index}.h5")
        deviations = [abs(one.s - place) / one.error for one in found if not one.reasons]
        scores.setdefault(f"`{config['method']}`", []).append((deviations, values, seconds))
        shown = [
            f"{(one.s - place) / one.error:+.1f} errors of {one.error:.1e}, {one.verdict}"
            + f", width {one.width or 0:.2g}" * bool(one.width)
            for one in found
        ]
        line = f"{index:3} {family:<12}{config['method']:<9} {place:+.5f}, width {width:.1e}"
        print(
            f"{line}: {values} values, {seconds:.0f} s: {'; '.join(shown)}",
            file=sys.stderr,
            flush=True,
        )

    table("models", "cases", "`ok` places", "within 2 errors", "worst", "values", "core-seconds")
    scores["all"] = [case for cases in scores.values() for case in cases]
    for family, cases in scores.items():
        deviations = np.array([x for own, _, _ in cases for x in own])
        share = np.mean(deviations <= 2) if deviations.size else 0.0
        typical = (f"{x:.0f}" for x in np.median([case[1:] for case in cases], axis=0))
        worst = f"{deviations.max(initial=0):.1f}"
        print_row(family, len(cases), deviations.size, f"{share:.0%}", worst, *typical)
    return share >= WITHIN_TWO


def free(args, folder):
    table("observable", "values", "transitions", "core-seconds")
    reported = 0
    for index in range(args.count):
        config = peaks.free_spins(Draw(np.random.default_rng([args.seed, index]), False, folder))
        found, values, seconds = found_in(config | GUIDED, folder / f"free-{args.seed}-{index}.h5")
        print_row(config["observable"], values, len(found), f"{seconds:.0f}")
        reported += len(found)
    return not reported


def east(args, folder):
    table("seed", "place", "its error", "errors off", "verdict", "values", "core-seconds")
    met = []
    for seed in range(args.seed, args.seed + args.count):
        [one], values, seconds = found_in(EAST | {"seed": seed}, folder / f"east-{seed}.h5")
        off = abs(one.s - EAST_PLACE) / np.hypot(one.error, EAST_ERROR)
        place = f"{one.s:.7f}", f"{one.error / one.s:.2%}", f"{off:.1f}"
        print_row(seed, *place, one.verdict, values, f"{seconds:.0f}")
        is_precise = one.error <= EAST_SHARE * one.s and seconds <= EAST_SECONDS
        met.append(is_precise and off <= 3 and not one.reasons)
    return all(met)


def main():
    parts = {part.__name__: part for part in (drawn, free, east)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--only", nargs="+", type=int, metavar="INDEX", help="of the drawn cases")
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="keeps results, and reuses them"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := args.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        return 0 if parts[args.part](args, folder) else 1


if __name__ == "__main__":
    sys.exit(main())
