"""`mpiclone exact CONFIG`: ψ(s) from the tilted generator."""

import json
import math
from argparse import Namespace

from mpiclone.exact import Exact, exact_values, failure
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
            line = f"{value.s:>12.10g}  {_shown(value):>20}  {value.error:>8.2g}"
            print(line + "  truncated" * value.truncated, flush=True)
    if args.json:
        print(json.dumps({"results": list(map(_fields, results))}, indent=2))
    if failures := [value for value in results if value.psi is None]:
        raise failure(failures)
    return 0


def _fields(value: Exact) -> dict[str, object]:
    error = value.error if math.isfinite(value.error) else None
    return {"s": value.s, "psi": value.psi, "error": error, "truncated": value.truncated}


def _shown(value: Exact) -> str:
    """No digit is finer than the error."""
    if value.psi is None:
        return "unknown"
    if abs(value.psi) <= value.error or value.psi == 0:
        return "0"
    known = math.log10(abs(value.psi) / value.error) if value.error else _DIGITS
    return f"{value.psi:.{max(1, min(_DIGITS, int(known)))}g}"
