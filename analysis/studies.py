"""What the scripts beside this one share: their options, their results files and their output.

Each script draws some of the paper's figures from `results/NAME.h5`, which this writes:

    mkdir -p results && mpirun mpiclone configs/NAME.yaml -o results/NAME.h5

With `--quick` a script first runs its studies itself, with few realizations, in `results/quick`.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import yaml

import mpiclone

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
QUICK_REALIZATIONS = 20


class Studies:
    def __init__(self, description: str | None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument(
            "--quick", action="store_true", help="run small studies, and draw those"
        )
        parser.add_argument(
            "--results", type=Path, default="results", metavar="DIR", help="default: results"
        )
        options = parser.parse_args()
        self.quick: bool = options.quick
        self.folder: Path = options.results / "quick" if self.quick else options.results

    def load(self, name: str, **quick_settings: Any) -> mpiclone.Results:
        """The results of `configs/NAME.yaml`."""
        config, path = CONFIGS / f"{name}.yaml", self.folder / f"{name}.h5"
        try:
            if self.quick:
                self.folder.mkdir(parents=True, exist_ok=True)
                small = {"realizations": QUICK_REALIZATIONS, **quick_settings}
                return mpiclone.run(yaml.safe_load(config.read_text()) | small, path, quiet=True)
            if path.exists() and (results := mpiclone.load(path)).complete:
                return results
        except (mpiclone.MpicloneError, OSError) as error:
            sys.exit(str(error))
        sys.exit(
            f"{path} is missing or unfinished. Use --quick, or run the study:\n"
            f"    mkdir -p {self.folder} && mpirun mpiclone {config} -o {path}"
        )

    def draw(self, name: str, kind: str, *data: Any, **choices: Any) -> None:
        """Save `mpiclone.figure(kind, ...)` as PNG and PDF in the folder's `figures`."""
        (self.folder / "figures").mkdir(exist_ok=True)
        figure = mpiclone.figure(kind, *data, **choices)
        for suffix in ("png", "pdf"):
            figure.savefig(self.folder / "figures" / f"{name}-{kind}.{suffix}")


def off(value: float, exact: float, error: float | None = None) -> str:
    """How far a value lies above the exact one, in percent of its size."""
    text = f"{100 * (value - exact) / abs(exact):+.3f}%"
    return text if error is None else f"{text} ± {100 * error / abs(exact):.3f}%"
