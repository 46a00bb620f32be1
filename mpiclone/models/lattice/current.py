"""The current: the net number of steps that particles make along the first axis.

A particle is any digit but 0. One that appears or vanishes in the bulk makes no step. One that
enters or leaves through a face of the first axis, by a rule of one site, makes one.
"""

from mpiclone.models.lattice.definition import Rule
from mpiclone.models.reversal import Unclear


def current(rule: Rule) -> float:
    gains = [(new != "0") - (old != "0") for old, new in zip(rule.before, rule.after, strict=True)]
    if rule.axis != 0:
        return 0.0
    if sum(gains) == 0:
        return float(sum(place * gain for place, gain in enumerate(gains)))
    on_a_face = isinstance(rule.at, str)
    if on_a_face and len(gains) == 1:
        return float(gains[0] if rule.at == "left" else -gains[0])
    if on_a_face or min(gains) < 0 < max(gains):
        raise Unclear(
            f"{rule.name} changes the number of particles, and does not tell which of them "
            "moved. Give each rule its `a`, and use `observable: custom`"
        )
    return 0.0
