"""Sizes, times and counts as people read them."""


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.0f} PB"


def duration(seconds: float) -> str:
    if seconds < 0.095:
        return f"{1000 * seconds:.2g} ms"
    if seconds < 99.5:
        return f"{seconds:.2g} s"
    minutes = round(seconds / 60)
    if minutes < 100:
        return f"{minutes} min"
    if minutes < 48 * 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{seconds / 86400:,.1f} days"


def plural(count: int, noun: str) -> str:
    ending = "" if count == 1 else "es" if noun.endswith(("ch", "s")) else "s"
    return f"{count:,} {noun}{ending}"


def share(done: int, total: int, noun: str = "run") -> str:
    """Rounded down, so that 100% means complete."""
    return f"{done:,} of {plural(total, noun)} done ({100 * done // max(total, 1)}%)"


def stalled(seconds: float) -> str:
    return f"nothing has finished for {duration(seconds)}"
