"""`scan:` makes several studies of one config: one for each point, and each with a file of its own.

    scan: {model.L: [20, 50], model.c: {from: 0.1, to: 0.5, count: 3}}     # six points

The config is read anew for each point, so that formulas and defaults follow the scanned value.
"""

import hashlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from mpiclone.reading.entry import Entry, Pairs, suggest
from mpiclone.study.grids import read_range, refuse_decimal_commas

MOST_POINTS = 100
SCANNED = ("model", "initial", "observable", "time", "method", "interval", "seed")
LONGEST_PART = 40  # of a file's name

Point = Mapping[str, Any]  # such as {"model.L": 20}


def read_scan(root: Entry) -> Iterator[tuple[Point, Entry]]:
    """Each point, with its config. Without a scan, the one point is empty."""
    scan = root.find("scan")
    if scan is None or scan.is_null:
        yield {}, root
        return
    from mpiclone.reading.document import put  # only now, since it loads a YAML parser

    axes = {key: _values(key, entry) for key, entry in _axes(scan, "")}
    if not axes:
        scan.fail("is empty. Write it as {model.L: [20, 50]}")
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        scan.fail(f"has {count:,} points, and the limit is {MOST_POINTS}")
    for key in axes:
        if (given := _at(root, key)) and given.where.startswith("--set"):
            given.fail(f"is scanned. To change its values, use --set 'scan.{key}=[...]'")
    for values in itertools.product(*axes.values()):
        config = root
        for key, value in zip(axes, values, strict=True):
            config = put(config, key.split("."), value)
        yield dict(zip(axes, map(_plain, values), strict=True)), config


def describe(point: Point) -> str:
    return ", ".join(f"{key.removeprefix('model.')} = {value}" for key, value in point.items())


def file_name(point: Point) -> str:
    """The same for a point however it was written, and never the same for two."""
    parts = []
    for key, value in sorted(point.items()):
        shown = "x".join(map(str, value)) if isinstance(value, list) else value
        part = f"{key.removeprefix('model.')}={shown}"
        if (safe := re.sub(r"[^A-Za-z0-9_.=+-]", "_", part)[:LONGEST_PART]) != part:
            safe += f"-{hashlib.sha256(part.encode(errors='replace')).hexdigest()[:8]}"
        parts.append(safe)
    return f"{','.join(parts)}.h5"


def _axes(entry: Entry, prefix: str) -> Iterator[tuple[str, Entry]]:
    """Keys may also be nested, as `--set scan.model.L=[8]` makes them. The last one counts."""
    seen: dict[str, Entry] = {}
    for name, value in entry.pairs():
        head, *rest = re.sub(r"\[(\d+)\]", r".\1", prefix + name.text()).split(".")
        if head.lower() not in SCANNED or not all(rest):
            hint = "" if rest else f"A model's parameter is written model.{head}. "
            name.fail(f"cannot vary {name.shown}. {hint}{suggest(head, SCANNED)}")
        key = ".".join([head.lower(), *rest])
        if key in seen:
            name.fail_as_duplicate(seen[key])
        seen[key] = name
        if value.is_mapping and not (value.find("from") or value.find("to")):
            yield from _axes(value, f"{key}.")
        else:
            yield key, value


def _values(key: str, entry: Entry) -> list[Entry]:
    if entry.is_mapping:
        numbers = [
            int(x) if x.denominator == 1 else float(x) for x in read_range(entry, MOST_POINTS)
        ]
        items = [Entry(number, key, entry.where) for number in numbers]
    else:
        items = entry.items() if entry.is_list else [entry]
    if not 1 <= len(items) <= MOST_POINTS:
        entry.fail(f"must hold from 1 to {MOST_POINTS} values, but holds {len(items):,}")
    if items[0].numeral in ("0", "-0"):  # [20,50] is two sizes, but [0,5] may well be a half
        refuse_decimal_commas(items[:2])
    return list({repr(_plain(item)): replace(item, name=key) for item in items}.values())


def _plain(entry: Entry) -> Any:
    if entry.is_mapping:
        entry.fail("cannot be a mapping in a scan. Scan its keys instead")
    if entry.is_list:
        return [_plain(item) for item in entry.items()]
    if not entry.is_number or entry.name == "initial" or re.match(r"0\d", entry.numeral):
        return entry.text()  # 0101 is a pattern
    value = entry.decimal()
    return int(value) if value == value.to_integral_value() and abs(value) < 2**63 else float(value)


def _at(entry: Entry, key: str) -> Entry | None:
    for part in key.split("."):
        pairs = entry.pairs() if entry.is_mapping else Pairs()
        if not (found := [value for name, value in pairs if name.text() == part]):
            return None
        entry = found[0]
    return entry
