"""How busy 256 ranks are kept by studies with `error`, learning included.

    python -m benchmarks.cluster.busy                       # records each study, and projects it
    python -m benchmarks.cluster.busy scan --sleepers 32    # and checks that on real ranks

Recording takes some minutes for each study. `--scripts FOLDER` keeps them for the next time.
"""

import argparse
import pickle
import tempfile
from pathlib import Path

import yaml

import mpiclone
from benchmarks.accuracy.hard import SYSTEMS
from benchmarks.cluster.projection import project
from benchmarks.cluster.script import record
from benchmarks.helpers import ROOT, print_row, problem, table
from tests.helpers.campaigns import BIN, Site, execute

README = yaml.safe_load((ROOT / "configs" / "east.yaml").read_text())
OUT_OF_REACH = "1e-7%"  # so that the budget is spent
SCAN = {"s": {"from": -0.005, "to": 0.025, "count": 5}, "error": OUT_OF_REACH, "budget": "4m"}
ALONE = {"error": OUT_OF_REACH, "budget": "5.5h"}  # which is counted work, and takes less
STUDIES = {
    # Its first round. The later ones have fewer values, and wait for it.
    "readme": README | {"s": README["s"] | {"step": 0.005}},
    "scan": README | SCAN,
    "east-ring-near": problem(SYSTEMS["east-ring-near"]) | ALONE,
    "ssep-20x20-quiet": problem(SYSTEMS["ssep-20x20-quiet"]) | ALONE,
}
WHOLE_SECONDS = {"readme": 1e9, "scan": 5}  # of a part that is not sampled
WHOLE_SECONDS_ALONE = 30


def scripts_of(name, folder):
    if not (path := folder / f"{name}.pickle").exists():
        small = {"model": {"name": "east", "L": 16, "c": 0.5}, "s": 0.01, "error": 1, "budget": 1}
        with tempfile.TemporaryDirectory() as scratch:  # compiles, for any lattice
            mpiclone.run(small, Path(scratch) / "a.h5", quiet=True).close()
        path.write_bytes(
            pickle.dumps(record(STUDIES[name], WHOLE_SECONDS.get(name, WHOLE_SECONDS_ALONE)))
        )
    return pickle.loads(path.read_bytes())


def sleeping_seconds(scripts, size, site):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "scripts").write_bytes(pickle.dumps(scripts))
        command = site.command(
            size, path, site.writer, program=("-m", "benchmarks.cluster.sleepers")
        )
        result = execute(command, folder, {"PYTHONPATH": str(ROOT)}, patience=3600)
    assert result.returncode == 0, result.stderr
    return float(result.stdout)


def show(name, scripts, size, site=None):
    work, outcome = sum(script.total_seconds for script in scripts), project(scripts, size)
    values = sum(len(script.stages) for script in scripts)
    cells = [f"{outcome.seconds:.1f} s", f"{outcome.busy:.0%}", f"{outcome.coordinating:.0%}"]
    if site:
        seconds = sleeping_seconds(scripts, size, site)
        cells += [f"{seconds:.1f} s, {work / (size * seconds):.0%}"]
    print_row(name, values, f"{work / 3600:.2g}", size, *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"of {', '.join(STUDIES)}")
    parser.add_argument("--scripts", type=Path)
    parser.add_argument("--sleepers", type=int, metavar="RANKS")
    parser.add_argument("--hours", type=float, default=4, help="to which a scan is repeated")
    parser.add_argument("--mpirun", default=str(BIN / "mpirun"))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        every = {
            name: scripts_of(name, args.scripts or Path(scratch)) for name in args.names or STUDIES
        }
    site = args.sleepers and Site(args.mpirun, "serial")
    header = "study", "values of s", "core-hours", "ranks", "wall time", "busy", "rank 0 busy"
    table(*header, *["real ranks"] * bool(site))
    for name, scripts in every.items():
        if name != "scan":
            show(name, scripts, args.sleepers or 256, site)
        if len(scripts) > 1:  # a scan is repeated until it is large enough
            copies = max(round(3600 * args.hours / sum(one.total_seconds for one in scripts)), 1)
            show(f"{name} × {copies}", scripts * copies, args.sleepers or 256, site)


if __name__ == "__main__":
    main()
