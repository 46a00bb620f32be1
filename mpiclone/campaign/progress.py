"""What a campaign says on standard error: a bar on a terminal, and occasional lines in a log."""

import sys
import time
from contextlib import suppress
from typing import Any

from mpiclone.campaign.wording import duration, share
from mpiclone.parallel.launcher import on_terminal

FIRST_LINE_SECONDS = 5.0
LONGEST_GAP_SECONDS = 300.0
BAR = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} runs, {elapsed} gone{postfix}"


class Progress:
    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._bar: Any = None

    def say(self, text: str) -> None:
        if not self._quiet:
            with suppress(OSError):  # a closed terminal or a full log must not end the campaign
                print(text, file=sys.stderr, flush=True)

    def start(self, done: int, total: int) -> None:
        self._total, self._began = total, time.monotonic()
        self._next_line = FIRST_LINE_SECONDS
        if not self._quiet and (on_terminal() or "ipykernel" in sys.modules):
            from tqdm import tqdm

            width = None if sys.stderr.isatty() else 80
            self._bar = tqdm(total=total, initial=done, bar_format=BAR, ncols=width)

    def show(self, done: int, seconds_left: float | None) -> None:
        left = f"about {duration(max(seconds_left, 1))} left" if seconds_left else ""
        if self._bar is not None:
            self._bar.n = done
            with suppress(OSError):
                self._bar.set_postfix_str(left)
        elif (elapsed := time.monotonic() - self._began) > self._next_line and done < self._total:
            self._next_line = elapsed + min(elapsed, LONGEST_GAP_SECONDS)
            line = f"{share(done, self._total)} after {duration(elapsed)}"
            self.say(f"{line}, {left}" if left else line)

    def finish(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()
            self._bar = None
