"""The commands and their flags. It imports nothing heavy, so that `--help` is instant."""

import argparse
import contextlib
import difflib
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from mpiclone._version import __version__
from mpiclone.reading.durations import EXAMPLES, read_seconds

COMMANDS = ("run", "analyze", "trajectory", "exact", "status", "example")
EPILOG = """\
`run` may be left out: `mpiclone CONFIG` runs that config. With no config it runs
./mpiclone.yaml, or else the paper's contact-process study. Put `mpirun -n N` or
`srun` in front to use N cores.

exit status: 0 done, 1 failure, 2 bad input, 75 stopped cleanly (run again to go on)"""


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # before Python 3.14, -1e-2 is a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mpiclone: {message}. See `{self.prog} --help`.\n")


def parse(argv: Sequence[str], silent: bool = False) -> argparse.Namespace:
    with contextlib.ExitStack() as stack:
        if silent:
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        parser, word = _parser(), argv[0] if argv else ""
        if word not in (*COMMANDS, "-h", "--help", "--version"):
            meant = difflib.get_close_matches(word, COMMANDS, 1, 0.7)
            if meant and word.isalpha() and not Path(word).exists():
                parser.error(f"there is no command or file {word!r} (did you mean `{meant[0]}`?)")
            argv = ["run", *argv]
        args = parser.parse_args(argv)
        if args.command == "run":
            args.dry_run |= args.check  # neither needs the other ranks
        if args.command == "analyze" and args.axis != "s" and args.report is None:
            parser.error("--axis is that of a report's figures, so add --report DIR")
        # --set takes several words, and so also a config that follows it.
        if args.command in ("run", "exact") and not args.config:
            bare = [word for word in args.set[1:] if "=" not in word]
            if len(bare) == 1:
                args.set.remove(bare[0])
                args.config = Path(bare[0])
            elif args.command == "exact":
                parser.error("exact needs a CONFIG")
        return args


def seconds(text: str) -> float:
    if (total := read_seconds(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as {EXAMPLES}")
    return total


def _parser() -> Parser:
    parser = Parser(
        prog="mpiclone",
        description="Large deviations of Markov jump processes by continuous-time cloning.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mpiclone {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> Parser:
        return commands.add_parser(name, help=purpose, description=purpose)

    def settings(command: Parser) -> None:
        command.add_argument(
            "--set",
            action="extend",
            nargs="+",
            default=[],
            metavar="KEY=VALUE",
            help="override a config key, as in --set time=200 model.L=8",
        )

    run = command("run", "run, resume or extend a campaign, then print its results")
    run.add_argument("config", nargs="?", type=Path, metavar="CONFIG", help="a YAML file")
    run.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="a folder for a scan; default: the config's name, for a file with .h5",
    )
    settings(run)
    run.add_argument(
        "--max-time", type=seconds, metavar="TIME", help="stop cleanly after 90, 15m, 2h or 1:30:00"
    )
    run.add_argument(
        "--dry-run",
        action="store_true",
        help="check the config and estimate the cost; write nothing",
    )
    run.add_argument(
        "--check",
        action="store_true",
        help="run nothing; exit with 0 if the output holds all that the config asks for, else 75",
    )
    run.add_argument(
        "--writer",
        choices=("auto", "serial", "mpio"),
        default="auto",
        help="who writes: rank 0 (serial) or every rank (mpio); default: mpio where it is safe",
    )

    analyze = command(
        "analyze", "analyse results files: pool those of one study, and compare different ones"
    )
    analyze.add_argument("files", type=Path, nargs="+", metavar="FILE", help="or a folder of them")
    analyze.add_argument("--json", action="store_true", help="print JSON instead of text")
    analyze.add_argument("--csv", type=Path, metavar="OUT", help="write the table of ψ(s)")
    analyze.add_argument("--report", type=Path, metavar="DIR", help="write a page and figures")
    analyze.add_argument(
        "--window", type=float, metavar="START", help="fit in t from here (default: from the data)"
    )
    analyze.add_argument(
        "--at", type=float, metavar="TIME", help="the stored time for g∞ and the distributions"
    )
    analyze.add_argument(
        "--figures-at",
        type=float,
        nargs="+",
        metavar="S",
        help="the values of s whose convergence and fluctuations are drawn (default: up to three)",
    )
    analyze.add_argument(
        "--axis",
        choices=("s", "sL", "sL2"),
        default="s",
        help="against what the report draws different studies: s, s·L or s·L²",
    )

    trajectory = command("trajectory", "draw one typical trajectory of the biased ensemble")
    trajectory.add_argument("file", type=Path, metavar="FILE", help="a results file")
    trajectory.add_argument("--s", type=float, required=True, help="one of the file's values of s")
    trajectory.add_argument(
        "--time", type=float, metavar="T", help="its length (default: that of the file's runs)"
    )
    trajectory.add_argument(
        "--seed", type=int, default=0, metavar="N", help="another gives another trajectory"
    )
    trajectory.add_argument(
        "--config", type=Path, help="the config that made the file, which a Python model needs"
    )
    settings(trajectory)
    trajectory.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help=".png, .pdf, .csv or .npz"
    )

    exact = command("exact", "compute ψ(s) from the tilted generator")
    exact.add_argument("config", nargs="?", type=Path, metavar="CONFIG", help="a YAML file")
    exact.add_argument("--json", action="store_true", help="print JSON instead of text")
    settings(exact)

    status = command("status", "show the progress and time left of a running or stopped campaign")
    status.add_argument("file", type=Path, metavar="FILE", help="or the folder of a scan")
    status.add_argument("--check", action="store_true", help="exit with 75 unless it is complete")

    example = command("example", "list the example configs, or print one")
    example.add_argument("name", nargs="?", metavar="NAME")
    return parser
