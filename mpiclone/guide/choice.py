"""Which candidates to run: the best for each phase, and one more to check the first against.

A population's growth falls short of ψ under a poor guide, and under one that holds it still. So a
candidate must first grow as fast as any of its phase, and only then does the least noise decide.
"""

from collections.abc import Sequence

from mpiclone.guide.record import Guide, Role

MOST_PHASES = 3
BRANCHES = MOST_PHASES + 1
SIGMAS = 3.0
ALIKE = 0.2  # the share by which the jump rates and the means within one phase may differ
CLOSE = 0.05  # a phase within this share of the highest growth may yet turn out the highest
WEAKENING = 0.9  # of θ, for a check where no other candidate will do


def choose(candidates: Sequence[Guide]) -> list[Guide]:
    """The first phase, the check if there is one, and the lower phases."""
    phases = sorted(map(_ranked, _phases(candidates)), key=lambda ranked: -_surely(ranked[0]))
    if not phases:
        return []
    (best, *rivals), lower = phases[0], [ranked[0] for ranked in phases[1:MOST_PHASES]]
    chosen = [best]
    if best.theta.any():
        check = next((rival for rival in rivals if rival.theta.any()), None)
        chosen.append(
            (check or best._replace(theta=WEAKENING * best.theta))._replace(role=Role.CHECK)
        )
    for guide in lower:
        close = _possibly(guide) >= _surely(best) - CLOSE * abs(best.growth)
        chosen.append(guide._replace(role=Role.PHASE if close else Role.LOWER_PHASE))
    return chosen


def alike(one: float, other: float, error: float = 0.0) -> bool:
    return abs(one - other) <= ALIKE * max(abs(one), abs(other)) + SIGMAS * error


def _phases(candidates: Sequence[Guide]) -> list[list[Guide]]:
    groups: list[list[Guide]] = []
    for guide in sorted((c for c in candidates if c.runs), key=lambda c: -_surely(c)):
        for group in groups:
            first = group[0]
            error = guide.mean_error + first.mean_error
            if alike(guide.mean, first.mean, error) and alike(guide.jump_rate, first.jump_rate):
                group.append(guide)
                break
        else:
            groups.append([guide])
    return groups


def _ranked(phase: list[Guide]) -> list[Guide]:
    floor = max(map(_surely, phase))
    return sorted(phase, key=lambda guide: (_possibly(guide) < floor, guide.cost))


def _surely(guide: Guide) -> float:
    return guide.growth - SIGMAS * guide.growth_error


def _possibly(guide: Guide) -> float:
    return guide.growth + SIGMAS * guide.growth_error
