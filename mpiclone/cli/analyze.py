"""`mpiclone analyze FILE ...`: print the results of complete or partial campaigns."""

from argparse import Namespace

import mpiclone


def main(args: Namespace) -> int:
    with mpiclone.load(args.files) as results:
        analysis = mpiclone.analyze(results, window=args.window, at=args.at)
        print(analysis.to_json() if args.json else analysis.to_text(), flush=True)
        if args.csv is not None:
            from mpiclone.output.table import write_csv

            write_csv(analysis, args.csv)
        if args.report is not None:
            mpiclone.write_report(results, analysis, args.report, args.figures_at, axis=args.axis)
    return 0
