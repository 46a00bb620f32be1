"""A guided study with `error` on far more ranks than cores, while watching their memory.

    python -m benchmarks.cluster.many_ranks 64 128 256

A rank's own memory is its unique set size: the pages that it shares with no other process.
The job is ended if the machine runs low.
"""

import argparse
import contextlib
import tempfile
import time
from pathlib import Path

import psutil

import mpiclone
from tests.helpers.campaigns import BIN, Site, contents, ended, ranks_of, started, write_config

RESERVE = 2 * 10**9
LOOK_SECONDS = 0.1  # for each rank, between two looks at all of them, which are dear
STUDY = {
    "model": {"name": "east", "L": 32, "c": 0.5, "boundary": "open"},
    "s": [-0.01, -0.005, 0.02],
    "error": "0.005%",
    "budget": 20,
}


def watch(site, size, folder):
    path, own, ranks = folder / f"{size}.h5", {}, []
    before = lowest = psutil.virtual_memory().available
    began, created, looked = time.perf_counter(), None, 0.0
    with started(site.command(size, write_config(folder, STUDY), "-o", path), folder) as job:
        while job.poll() is None:
            lowest = min(lowest, psutil.virtual_memory().available)
            assert lowest > RESERVE, "the machine is running out of memory"
            if path.exists() and time.perf_counter() > looked + LOOK_SECONDS * size:
                looked = time.perf_counter()
                created = created or time.perf_counter() - began
                ranks = ranks or ranks_of(job)
                for number, rank in enumerate(ranks):
                    with contextlib.suppress(psutil.Error):
                        memory = rank.memory_full_info().uss
                        # Once the others leave, what was shared counts as a rank's own.
                        if path.with_suffix(".h5.lock").exists():
                            own[number] = max(own.get(number, 0), memory)
            time.sleep(0.5)
        result = ended(job)
    assert result.returncode == 0, result.stderr
    assert contents(path) == contents(folder / "alone.h5")
    assert len(own) == size, "the job ended before every rank was seen"
    first = own.pop(0)
    print(
        f"{size} ranks: started in {created:.0f} s, ended after {time.perf_counter() - began:.0f} s"
        f" with the same data as 1 rank. Own memory: rank 0 {first / 1e6:.0f} MB, the largest"
        f" worker {max(own.values()) / 1e6:.0f} MB. In all {(before - lowest) / 1e9:.1f} GB.",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", type=int, nargs="+")
    parser.add_argument("--mpirun", default=str(BIN / "mpirun"))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mpiclone.run(STUDY, folder / "alone.h5", quiet=True).close()
        for size in args.sizes:
            watch(Site(args.mpirun, "auto"), size, folder)


if __name__ == "__main__":
    main()
