"""A length of time as people and SLURM write it."""

import re

UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
EXAMPLES = "90, 15m, 2h or 1:30:00"


def read_seconds(text: str) -> float | None:
    """90, 90s, 15m, 2h, 1d, 15:00, 2:00:00 or 1-12:00:00. None unless it is a positive time."""
    text, total = text.strip().lower()[:100], 0.0
    if match := re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *(s|min|m|h|d|)", text):
        total = float(match[1]) * UNITS[match[2]]
    elif match := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d\d)", text):
        parts = zip(match.groups("0"), (86400, 3600, 60, 1), strict=True)
        total = sum(int(part) * unit for part, unit in parts)
    return total if total > 0 else None
