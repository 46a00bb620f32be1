"""`mpiclone exact CONFIG`: ψ(s) from the tilted generator."""

import json
import math
from argparse import Namespace

from mpiclone.errors import MpicloneError
from mpiclone.exact import Exact, exact_values
from mpiclone.study import load_study

_DIGITS = 12


def main(args: Namespace) -> int:
    values = exact_values(load_study(args.config, args.set, simulate=False))
    results = []
    if not args.json:
        print(f"{'s':>12}  {'psi':>20}  {'error':>8}")
    for value in values:
        results.append(value)
        if not args.json:  # a large model takes a minute for each line
            print(f"{value.s:>12.10g}  {_shown(value):>20}  {value.error:>8.2g}", flush=True)
    if args.json:
        rows = [{"s": value.s, "psi": value.psi, "error": value.error} for value in results]
        print(json.dumps({"results": rows}, indent=2))
    if failures := [value.describe_bounds() for value in results if value.psi is None]:
        raise MpicloneError("; ".join(failures))
    return 0


def _shown(value: Exact) -> str:
    """No digit is finer than the error."""
    if value.psi is None:
        return "unknown"
    if abs(value.psi) <= value.error or value.psi == 0:
        return "0"
    known = math.log10(abs(value.psi) / value.error) if value.error else _DIGITS
    return f"{value.psi:.{max(1, min(_DIGITS, int(known)))}g}"
