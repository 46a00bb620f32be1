"""`mpiclone example [NAME]`: list the examples, or print one."""

import sys
from argparse import Namespace

from mpiclone.study import examples


def main(args: Namespace) -> int:
    if args.name is not None:
        sys.stdout.write(examples.text(args.name))
        return 0
    for name in examples.names():
        print(f"{name:<12} {examples.text(name).splitlines()[0].removeprefix('# ')}")
    print(
        "\nSave one:  mpiclone example zero_range > zero_range.yaml"
        "\nA Python model also needs its code:  mpiclone example zero_range.py > zero_range.py"
    )
    return 0
