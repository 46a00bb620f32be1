"""What a jump costs under each family of guides, over a plain one.

    python -m benchmarks.speed.guides [NAME ...]

All run at s = 0 with θ = 0, so that they make the same kinds of jump. They take turns, and each
figure is the median of the turns.
"""

import sys
import time

import numpy as np

import mpiclone
from benchmarks.helpers import REFERENCES, print_row, problem, table
from mpiclone.engines.collectors.sums import Mean
from mpiclone.engines.engine import Engine

NAMES = ("contact-active", "east-open-active", "ssep-open-active", "fa-10x10", "ssep-10x10")
FAMILIES = ("windows", "wide windows", "windows and pairs", "wide windows and pairs")
CLONES, JUMPS, TURNS = 64, 4000, 7  # the jumps of a clone in a turn


def jump_seconds(engine, duration):
    began = time.process_time()
    rows = engine.run(0.0, CLONES, np.array([duration]), duration / 40, 0, [0])
    return (time.process_time() - began) / rows.events[0]


def main(names):
    table("system", "plain, ns", *FAMILIES)
    for name in names:
        model = mpiclone.make_study(problem(REFERENCES[name]), simulate=False).model
        guided = {one.name: one.guided(np.zeros(one.size)) for one in model.guide_families}
        every = [model.untabulated(), *map(guided.get, FAMILIES)]
        engines = [Engine(one, "interval", [Mean(one.has_b)]) for one in every]
        rate = engines[0].run(0.0, CLONES, np.array([50.0]), 50.0, 0, [0]).events[0] / CLONES / 50
        turns = np.array([[jump_seconds(e, JUMPS / rate) for e in engines] for _ in range(TURNS)])
        ratios = np.median(turns[:, 1:] / turns[:, :1], axis=0)
        print_row(f"`{name}`", f"{1e9 * np.median(turns[:, 0]):.0f}", *map("{:.1f}".format, ratios))


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
