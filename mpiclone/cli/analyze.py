"""`mpiclone analyze FILE ...`: print the results of complete or partial campaigns."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import mpiclone
from mpiclone.output.comparison import Comparison


def main(args: Namespace) -> int:
    with mpiclone.load(args.files) as results:
        analysis = mpiclone.analyze(results, window=args.window, at=args.at)
        print(analysis.to_json() if args.json else analysis.to_text(), flush=True)
        if args.csv is not None:
            from mpiclone.output.table import write_csv

            write_csv(analysis, args.csv)
        if args.report is not None:
            _write_reports(results, analysis, args.report, args.figures_at)
    return 0


def _write_reports(results: Any, analysis: Any, folder: Path, values: list[float] | None) -> None:
    from mpiclone.output.report import write_report

    if not isinstance(analysis, Comparison):
        write_report(results, analysis, folder, values)
        return
    for number, (one, study) in enumerate(zip(results, analysis, strict=True), 1):
        write_report(one, study.analysis, folder / f"{number}-{study.file.stem}", values)
