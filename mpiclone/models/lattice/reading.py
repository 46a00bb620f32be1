"""The `model` and `initial` keys of the presets and of `name: lattice`."""

import re
from typing import Any

from mpiclone.models.lattice.presets import PRESETS, repeat
from mpiclone.reading import limits
from mpiclone.reading.entry import Entry
from mpiclone.reading.forms import read_move

_ENDS = ("alpha", "beta", "gamma", "delta")


def read_preset(name: str, entry: Entry, initial: Entry | None) -> tuple[dict[str, Any], str]:
    if name == "exclusion":
        return _read_exclusion(entry, initial)
    preset = PRESETS[name]
    fields = entry.fields(["name", *preset.parameters])
    model: dict[str, Any] = {"name": name}
    model |= {key: _parameter(key, fields[key]) for key in preset.parameters}
    return model, _read_initial(initial, model.get("L", 1), "01") if initial else preset.initial


def _parameter(key: str, entry: Entry) -> Any:
    if key == "L":
        return entry.integer(1, limits.SITES)
    return entry.number(least=0, most=1) if key == "c" else entry.number(least=0)


def _read_exclusion(entry: Entry, initial: Entry | None) -> tuple[dict[str, Any], str]:
    fields = entry.fields(["name", "L", "p", "q"], ["boundary", "particles", *_ENDS])
    model: dict[str, Any] = {"name": "exclusion"}
    model |= {key: _parameter(key, fields[key]) for key in ("L", "p", "q")}
    model["boundary"], sites = _read_boundary(fields), model["L"]
    pattern = _read_initial(initial, sites, "01") if initial else None
    if model["boundary"] == "open":
        if "particles" in fields:
            fields["particles"].fail("needs `boundary: periodic`. Use `initial` with open ends")
        model |= {key: fields[key].number(least=0) if key in fields else 0.0 for key in _ENDS}
        return model, pattern or "empty"
    for key in _ENDS:
        if key in fields:
            fields[key].fail("needs `boundary: open`")
    held = repeat(pattern, sites).count("1") if pattern else None
    particles = fields["particles"].integer(0, sites) if "particles" in fields else held
    if particles is None:
        entry.fail("needs `particles` on a ring, or `boundary: open`")
    if initial and held != particles:
        initial.fail(f"holds {held} particles, but model.particles is {particles}")
    return model | {"particles": particles}, pattern or _evenly_spread(particles, sites)


def _evenly_spread(particles: int, sites: int) -> str:
    digits = ["0"] * sites
    for k in range(particles):
        digits[k * sites // particles] = "1"
    return _shortest("".join(digits))


def read_lattice(entry: Entry, initial: Entry | None) -> tuple[dict[str, Any], str]:
    fields = entry.fields(["name", "L", "rules"], ["boundary", "b"])
    sites, boundary = _parameter("L", fields["L"]), _read_boundary(fields)
    items = fields["rules"].items()
    if not 1 <= len(items) <= limits.RULES:
        fields["rules"].fail(f"must hold from 1 to {limits.RULES:,} rules")
    rules = [_read_rule(item, sites, boundary) for item in items]
    digits = "".join(sorted({"0", *re.sub(r"\D", "", "".join(rule["move"] for rule in rules))}))
    for item, rule in zip(items, rules, strict=True):
        _check_windows(item, rule["move"].index(" "), digits)
    b: dict[str, float] = {}
    seen: dict[str, Entry] = {}
    for key, value in fields["b"].pairs() if "b" in fields else ():
        pattern = _read_pattern(key, digits)
        _check_width(key, pattern, sites)
        _check_windows(key, len(pattern), digits)
        if seen.setdefault(pattern, key) is not key:
            key.fail_as_duplicate(seen[pattern])
        b[pattern] = value.number()
    model = {"name": "lattice", "L": sites, "boundary": boundary, "rules": rules}
    model["b"] = dict(sorted(b.items()))
    return model, _read_initial(initial, sites, digits) if initial else "empty"


def _read_boundary(fields: dict[str, Entry]) -> str:
    return fields["boundary"].choice(["periodic", "open"]) if "boundary" in fields else "periodic"


def _read_rule(entry: Entry, sites: int, boundary: str) -> dict[str, Any]:
    fields = entry.fields(["move", "rate"], ["a", "at"])
    move = fields["move"]
    before, after = (side.replace(" ", "") for side in read_move(move, "10 -> 01"))
    if not re.fullmatch("[0-9]+", before + after):
        move.fail(f"is {move.shown}, but a site holds one of the digits 0 to 9")
    if len(before) != len(after):
        move.fail(f"is {move.shown}, whose sides are of unequal length")
    _check_width(move, before, sites)
    rule = {
        "move": f"{before} -> {after}",
        "rate": fields["rate"].number(least=0),
        "a": fields["a"].number() if "a" in fields else 0.0,
    }
    if "at" in fields:
        rule["at"] = fields["at"].choice(["left", "right"])
        if boundary != "open":
            fields["at"].fail("needs `boundary: open`: a ring has no ends")
    return rule


def _check_width(entry: Entry, pattern: str, sites: int) -> None:
    if len(pattern) > limits.RULE_WIDTH:
        entry.fail(f"spans {len(pattern)} sites, past the limit of {limits.RULE_WIDTH}")
    if len(pattern) > sites:
        entry.fail(f"spans {len(pattern)} sites, but the lattice is shorter: L = {sites}")


def _check_windows(entry: Entry, width: int, digits: str) -> None:
    states = int(max(digits)) + 1
    if states**width > limits.WINDOWS:
        entry.fail(
            f"spans {width} sites with digits up to {max(digits)}, and {states}^{width} is past "
            f"the limit of {limits.WINDOWS:,}. Use narrower rules or a `python` model"
        )


def _read_pattern(entry: Entry, digits: str) -> str:
    pattern = "".join(item.text() for item in entry.items()) if entry.is_list else entry.text()
    pattern = pattern.replace(" ", "")
    if not re.fullmatch("[0-9]+", pattern) or (entry.is_list and len(pattern) > len(entry.value)):
        words = "full, empty or " if entry.name.lower() == "initial" else ""
        entry.fail(f"has {entry.shown} in place of {words}a pattern of digits such as 10")
    if unknown := set(pattern) - set(digits):
        entry.fail(f"has the unknown state {min(unknown)}: sites hold {', '.join(digits)}")
    return pattern


def _read_initial(entry: Entry, sites: int, digits: str) -> str:
    if entry.is_word("full") and "1" not in digits:
        entry.fail("is full, which puts a 1 on every site, but no rule has a 1")
    if entry.is_word("full") or entry.is_word("empty"):
        return entry.text().lower()
    pattern = _read_pattern(entry, digits)
    if len(pattern) > sites:
        entry.fail(f"does not fit: it has {len(pattern)} digits for {sites} sites")
    return _shortest(pattern)


def _shortest(pattern: str) -> str:
    unit = pattern[: (pattern + pattern).index(pattern, 1)]
    return {"1": "full", "0": "empty"}.get(unit, unit)
