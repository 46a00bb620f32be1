"""Which guides go on: the best for each phase, and another to check it against.

The choice is made twice: among the candidates, for further training, and among the trained guides,
for the runs. Guides are of one phase if the summaries of their states are alike.

Growth counts only once the state has settled, since a transient may grow faster than ψ. From then
on a poor guide can only lose growth. So the highest wins, and noise only breaks ties.
"""

import math
from collections.abc import Callable, Sequence

from mpiclone.guide.ceiling import ceiling
from mpiclone.guide.record import Guide, Role
from mpiclone.guide.sampling import CLONES
from mpiclone.models.states import Floats, States
from mpiclone.phases.summary import Summary

TRAINED_PHASES = 5
BRANCHES = 4  # three phases, and the check of the first. The others' checks follow from them.
SIGMAS = 3.0
CLOSE = 0.05  # a phase within this share of the highest growth may yet turn out the highest
# A trial falls short by noise / (2 CLONES), if its bias goes as 1/N_c. A poor guide may be far
# from that, so a phase is taken to be lower only by this many times as much.
HOPE = 6.0
_LOST_SIGMAS = 2.0
_SPOILT = 0.25  # of the last guide's cost
# Times the cost. A guide that opens a wall which an earlier one had built costs less.
_RUINED = 30.0

Summarise = Callable[[States], Floats]


def finalists(s: float, candidates: Sequence[Guide], summarise: Summarise) -> list[Guide]:
    """The best of each phase, the likeliest phase first, and then a check of that one."""
    if not (phases := _phases(candidates, summarise)):
        return []
    best, *others = phases[0]
    rest = sorted((each[0] for each in phases[1:]), key=lambda guide: -_hoped(s, guide))
    unlike = (g for g in others if (g.family, g.slow_modes) != (best.family, best.slow_modes))
    checks = [g._replace(role=Role.CHECK) for g in unlike if g.theta.any()][:1]
    return [*_with_roles(s, [best, *rest][:TRAINED_PHASES]), *checks]


def branches(s: float, trained: Sequence[Guide], summarise: Summarise) -> list[Guide]:
    """The guides to run, each as the branch of its place."""
    running = [guide for guide in trained if guide.runs] or trained[:1]
    if len(running) == 1 and not math.isfinite(running[0].memory):
        return [running[0]]  # it was solved, or not learned at all
    phases = _phases(trained, summarise)
    (best, *others), rivals = phases[0], [each[0] for each in phases[1:]]
    first, *rivals = _with_roles(s, [best, *sorted(rivals, key=lambda guide: -_hoped(s, guide))])
    checks = []
    if best.needs_check:
        sound = (guide for guide in others if can_check(s, guide, best))
        checks = [next(sound, best.weakened())._replace(role=Role.CHECK)]
    rivals = [rival._replace(brings_check=rival.needs_check) for rival in rivals]
    return [first, *checks, *rivals][:BRANCHES]


def better(one: Guide, other: Guide) -> bool:
    """Of two guides for one phase."""
    return ranked([other, one])[0] is one


def is_faster(one: Guide, other: Guide) -> bool:
    return not one.unsettled and _surely(one) > _possibly(other)


def is_close(guide: Guide, best: Guide) -> bool:
    """Whether it may yet turn out the highest."""
    return _possibly(guide) >= _close_to(best)


def are_alike(one: Guide, other: Guide, summarise: Summarise) -> bool:
    """Whether their trials were in one phase."""
    return Summary.of(summarise(one.starts)).is_like(Summary.of(summarise(other.starts)))


def has_fallen(before: Guide, after: Guide, summarise: Summarise) -> bool:
    """Whether fits have lost a phase to another that grows no faster, as one poor step may near a
    crossing. What only a poor guide held together gains by its fall, and is well lost."""
    if before.unsettled or _surely(after) > _possibly(before):
        return False
    return not are_alike(before, after, summarise)


def can_check(s: float, check: Guide, guide: Guide) -> bool:
    """One that never settled would agree with anything, within its vast error."""
    is_trained = bool(check.theta.any()) and check.unsettled <= guide.unsettled
    return is_trained and _hoped(s, check) >= _surely(guide)


def is_spoilt(new: Guide, old: Guide) -> bool:
    """Whether a fit has lost growth, or let the clones out to where it is no guide at all."""
    is_noisy = new.cost > _RUINED * old.cost and _surely(new) < _possibly(old)
    return is_noisy or is_faster(old, new)


def best_alike(guides: Sequence[Guide], summarise: Summarise) -> list[Guide]:
    """Those of the highest phase that grow as fast as any, the best first."""
    best, *others = _phases(guides, summarise)[0]
    return [best, *(guide for guide in others if not is_spoilt(guide, best))]


def best_round(tried: Sequence[Guide], bound: float = -math.inf) -> Guide:
    """The last of a training's guides, unless its fits have spoilt a far better one."""
    last = tried[-1]
    level = max(_surely(last), bound)
    sound = (guide for guide in tried if _possibly(guide) >= level and not guide.unsettled)
    best = min(sound, key=lambda guide: guide.cost, default=last)
    return best if best.cost < _SPOILT * last.cost or _possibly(last) < bound else last


def _phases(guides: Sequence[Guide], summarise: Summarise) -> list[list[Guide]]:
    """The guides of each phase, the best first, and the phase that grows fastest first."""
    groups: list[tuple[Summary, list[Guide]]] = []
    for guide in sorted((g for g in guides if g.runs), key=lambda g: (g.unsettled, -_surely(g))):
        summary = Summary.of(summarise(guide.starts))
        alike = (members for first, members in groups if summary.is_like(first))
        if group := next((each for each in alike if not _contradicts(guide, each[0])), None):
            group.append(guide)
        # What a population looks like depends on its guide too, so a poor check is no phase.
        elif guide.role != Role.CHECK or not groups:
            groups.append((summary, [guide]))
    phases = [ranked(members) for _, members in groups]
    return sorted(phases, key=lambda phase: (-_surely(phase[0]), phase[0].number))


def _contradicts(guide: Guide, best: Guide) -> bool:
    """The mean of O does not depend on the guide. If one that may grow as fast has quite another,
    the best may have walled off a part of the states, however alike the rest looks."""
    ours, theirs = (Summary.of_mean(each.mean, each.mean_error) for each in (guide, best))
    may_be_higher = not guide.unsettled and _possibly(guide) >= best.growth
    return guide.role != Role.CHECK and may_be_higher and not ours.is_like(theirs)


def ranked(phase: Sequence[Guide]) -> list[Guide]:
    """Guides for one phase, the best first."""
    counted = [guide for guide in phase if not guide.unsettled] or phase
    floor = max(map(_surely, counted))
    fastest = max(counted, key=lambda guide: guide.growth - guide.growth_error)

    def variance(guide: Guide) -> float:
        """Noise that is too slow for a trial to show still shows as a loss of growth."""
        chance = _LOST_SIGMAS * math.hypot(fastest.growth_error, guide.growth_error)
        lost = fastest.growth - guide.growth - chance
        return guide._replace(noise=guide.noise + 2 * CLONES * max(lost, 0.0)).variance()

    return sorted(phase, key=lambda g: (g.unsettled, _possibly(g) < floor, variance(g), g.number))


def _with_roles(s: float, phases: Sequence[Guide]) -> list[Guide]:
    level = _close_to(phases[0])
    roles = [Role.LOWER_PHASE if _hoped(s, guide) < level else Role.PHASE for guide in phases]
    return [guide._replace(role=role) for guide, role in zip(phases, roles, strict=True)]


def _close_to(best: Guide) -> float:
    return _surely(best) - CLOSE * abs(best.growth)


def _surely(guide: Guide) -> float:
    return guide.growth - SIGMAS * guide.growth_error


def _possibly(guide: Guide) -> float:
    return guide.growth + SIGMAS * guide.growth_error


def _hoped(s: float, guide: Guide) -> float:
    growth = _possibly(guide)
    most = ceiling(s, growth, guide.mean, guide.mean_error, guide.unevenness)
    return min(growth + HOPE * guide.noise / (2 * CLONES), max(most, growth))
