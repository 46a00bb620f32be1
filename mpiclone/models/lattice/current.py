"""The current: the net number of steps that particles make along the first axis.

A particle is any digit but 0. One that appears or vanishes in the bulk makes no step. One that
enters or leaves through a face of the first axis, by a rule of one site, makes one.
"""

from mpiclone.models.lattice.definition import Rule


def current(rule: Rule) -> float | None:
    """None if the rule does not tell which particles moved."""
    gains = [(new != "0") - (old != "0") for old, new in zip(rule.before, rule.after, strict=True)]
    if rule.axis != 0:
        return 0.0
    if sum(gains) == 0:
        return float(sum(place * gain for place, gain in enumerate(gains)))
    if rule.at in ("left", "right"):
        return float(gains[0] if rule.at == "left" else -gains[0]) if len(gains) == 1 else None
    return None if min(gains) < 0 < max(gains) else 0.0
