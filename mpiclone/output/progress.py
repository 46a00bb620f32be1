"""Progress on standard error: a bar on a terminal, and occasional lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from tqdm import tqdm

LINE_SECONDS = 4.0  # before the first line. Each later gap is half as long again.
BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


@contextmanager
def progress(doing: str) -> Iterator[Callable[[float], None]]:
    """Yields the function to tell what share is done."""
    gap = LINE_SECONDS
    due = time.monotonic() + gap

    def show(share: float) -> None:
        nonlocal gap, due
        if not bar.disable:
            bar.update(share - bar.n)
        elif time.monotonic() > due:
            gap *= 1.5
            due = time.monotonic() + gap
            with suppress(OSError, ValueError):  # a lost stream must not cost the picture
                print(f"{doing}: {share:.0%}", file=sys.stderr, flush=True)

    # disable=None shows the bar on a terminal only.
    with tqdm(total=1, desc=doing, bar_format=BAR, leave=False, disable=None) as bar:
        yield show
