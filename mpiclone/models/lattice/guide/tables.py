"""The tables of the slots' forms, one after another: an entry for each code.

A form's table is an array with an axis for each site of its neighbourhood, so that a term in a few
of the sites is added by broadcasting.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpiclone.models.lattice.definition import Lattice
from mpiclone.models.lattice.guide.slots import Form, Sites
from mpiclone.models.states import Floats
from mpiclone.models.tilt import tilt


class Unguided(NamedTuple):
    rate: Floats  # W_s, negative where the change goes against `Change.filling`
    loss: Floats  # W + s b
    b: Floats
    increments: Floats  # where several rules make the change, their mean


def unguided(lattice: Lattice, forms: Sequence[Form], base: int, s: float) -> Unguided:
    rules = lattice.rules
    increments = np.array([[rule.a, *rule.counts] for rule in rules])
    bare = np.array([rule.rate for rule in rules])
    tilted, _ = tilt(bare, increments[:, 0], s)
    columns = []
    for form in forms:
        digits = _digits(form, base)
        rate, loss, b = np.zeros((3, *[base] * form.width))
        rate += form.is_factor
        added = np.zeros((*rate.shape, increments.shape[1]))
        for use in form.uses:
            rule = rules[use.rule]
            applies = _spell(digits, use.sites, rule.before)
            if rule.n is not None:
                applies = applies & (sum(digits[k] != 0 for k in use.neighbours) == rule.n)
            rate += use.direction * tilted[use.rule] * applies
            loss += bare[use.rule] * applies
            added += applies[..., None] * (tilted[use.rule] * increments[use.rule])
        for number, sites in form.b:
            b += lattice.b[number].value * _spell(digits, sites, lattice.b[number].digits)
        added /= np.where(rate, np.abs(rate), 1.0)[..., None]
        columns.append((rate.ravel(), (loss + s * b).ravel(), b.ravel(), added.reshape(b.size, -1)))
    return Unguided(*map(np.concatenate, zip(*columns, strict=True)))


def log_ratios(forms: Sequence[Form], base: int, window_tables: Floats) -> Floats:
    """ln h(C′) − ln h(C), as far as the windows make it."""
    tables = []
    for form in forms:
        table = np.zeros([base] * form.width)
        for before, after in _window_entries(form, base):
            table += window_tables[after] - window_tables[before]
        tables.append(table.ravel())
    return np.concatenate(tables)


def _window_entries(form: Form, base: int) -> Iterator[tuple[Any, Any]]:
    old = _digits(form, base)
    new = [(digit + step) % base for digit, step in zip(old, form.steps, strict=False)]
    new += old[len(new) :]
    for start, sites in form.windows:
        before, after = (sum(side[x] * base**k for k, x in enumerate(sites)) for side in (old, new))
        yield start + before, start + after


def _digits(form: Form, base: int) -> list[Any]:
    """That of each site, over all codes. The first site is the lowest digit of a code."""
    return list(np.ix_(*[np.arange(base)] * form.width))[::-1]


def _spell(digits: list[Any], sites: Sites, pattern: str) -> Any:
    found: Any = np.True_
    for site, digit in zip(sites, pattern, strict=True):
        found = found & (digits[site] == int(digit))
    return found
