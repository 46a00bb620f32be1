"""Time as a rank lives it."""

import time


class WakingClock:
    """Seconds that leave out suspensions, so that a resumed job does not find its ranks silent."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._read = time.monotonic()

    def __call__(self) -> float:
        now = time.monotonic()
        self._seconds += min(now - self._read, 1.0)
        self._read = now
        return self._seconds
