"""More training before a large step, as tasks that can run side by side.

Each task trains its own copy of the guide, and their θ are averaged, which takes the noise of the
samples out of it. Half of them add wide windows, and a few try the other families, or a bridge, so
richer features get another chance whenever there is more time for them.
"""

from collections.abc import Sequence

import numpy as np

from mpiclone.engines.engine import Flag
from mpiclone.guide import choice
from mpiclone.guide.polishing import FIRST_SECONDS, LOOKS, Effort
from mpiclone.guide.record import Guide, Role, pooled
from mpiclone.guide.sampling import CLONES
from mpiclone.guide.trainer import Trainer
from mpiclone.guide.training import jumps_between_looks

MOST_TASKS = 252  # they are long, and a job of 256 ranks has only 255 that compute
_ROUNDS = 8  # of a task. They converge as Newton's method does, and then average.
_TASKS_FOR_EACH_TRY = 4
# On the error of a guide that is new to its family. Its one trial is too short for the slow modes
# that it has not yet fitted, and would let it win by luck.
_UNFITTED = 2.0


def task_count(guide: Guide, seconds: float) -> int:
    """A round should look at the population about once in the time that it remembers."""
    jumps = max(guide.memory * guide.jump_rate / 2, jumps_between_looks(guide.starts))
    each = max(LOOKS * CLONES * jumps * guide.jump_seconds, 2 * FIRST_SECONDS)
    return int(np.clip(seconds / (_ROUNDS * each), 1, MOST_TASKS))


def refined(
    trainer: Trainer, s: float, guide: Guide, name: str, index: int, seconds: float, stop: Flag
) -> Guide:
    """One task."""
    is_bridged = guide.is_held_back(seconds * MOST_TASKS) and index == 0
    guide = guide if index % 2 or is_bridged else trainer.widened(guide)
    training = trainer.begin(s, guide.family, guide.theta, guide.starts, f"{name} {index}", stop)
    effort = Effort(seconds, first=seconds / (1.5 * _ROUNDS), is_thrifty=False, is_patient=False)
    brief = Effort(seconds / 8, seconds / 8, is_patient=False)
    guide = guide._replace(slow_modes=True)
    turn, place = divmod(index + 1, _TASKS_FOR_EACH_TRY)
    others = [k for k in trainer.basic[1:] if trainer.may_serve(k, guide.starts)]
    others = [k for k in others if k != guide.family]
    if is_bridged:
        first = trainer.polished(training, guide, brief)
        trained = first.twins.image and trainer.bridged(first, effort)
    elif others and place == 0:
        first = trainer.polished(training, guide, brief)
        trained = trainer.in_family(first, others[(turn - 1) % len(others)], effort)
    else:
        trained = trainer.polished(training, guide, effort)
    if not trained:
        return Guide(Role.FAILED)
    kept = trainer.opened(trainer.released(trained))
    return kept._replace(seconds=training.seconds, inherited=trained.training is training)


def merged(
    old: Guide, results: Sequence[Guide], summarise: choice.Summarise, first: Guide | None = None
) -> Guide:
    """The mean of the guides of the best kind, or the old guide if none kept to its phase.

    What only a poor guide held together is no phase, and gives way if all have left it and gained.
    If they came to the phase of the `first` branch, they are one more check of that.
    """
    sound = [guide for guide in results if guide.runs and not choice.is_spoilt(guide, old)]
    kept = [guide for guide in sound if choice.are_alike(guide, old, summarise)]
    if has_left := not (kept or old.is_fair):
        kept = [guide for guide in sound if choice.is_faster(guide, old)]
    kinds: dict[tuple[int, bool], list[Guide]] = {}
    for guide in kept:
        kinds.setdefault((guide.family, guide.has_twins), []).append(guide)
    means = [_mean(choice.best_alike(guides, summarise)) for guides in kinds.values()]
    # The trials are too short to show a small gain, but twins that were lost again show clearly.
    if old.is_fair and not old.is_held_back():
        means = [mean for mean in means if not mean.is_held_back()]
    is_replaced = any(mean.family == old.family for mean in means)
    best = choice.ranked(means if is_replaced else [*means, old])[0]
    if first and has_left and best is not old and choice.are_alike(best, first, summarise):
        return best._replace(
            role=old.role if choice.is_faster(best, first) else Role.CHECK, seconds=0.0
        )
    return best._replace(role=old.role, seconds=0.0)


def checked_by(s: float, guide: Guide, check: Guide) -> Guide:
    """A check that has fallen behind would only disagree."""
    kept = check if choice.can_check(s, check, guide) else guide.weakened()
    return kept._replace(role=Role.CHECK, seconds=0.0)


def _mean(guides: Sequence[Guide]) -> Guide:
    """Far from one another, the θ of a family that is not linear could average to nonsense. These
    began at one θ, unless they are new to their family, which is why those are not mixed."""
    first = guides[0]
    if not first.inherited:
        return first._replace(growth_error=_UNFITTED * first.growth_error)
    same = [guide for guide in guides if guide.inherited]
    return pooled(first, same)._replace(
        theta=np.mean([guide.theta for guide in same], axis=0),
        starts=np.concatenate([guide.starts for guide in same]),
        tunnelling=float(np.median([guide.tunnelling for guide in same])),
    )
