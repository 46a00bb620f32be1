"""The stages that train the guides further, with a share of what a large step is to cost.

They come before its runs, so a guide is frozen for the step that gives the estimate.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from mpiclone.campaign.guiding import guides_at
from mpiclone.campaign.work import EachTask, Part, Stage, StopFlag, once
from mpiclone.guide import refining
from mpiclone.guide.learner import Learner
from mpiclone.guide.record import Guide, Role, read_guides
from mpiclone.guide.simulator import make_learner
from mpiclone.phases.symmetry import Symmetries
from mpiclone.store.guides import check_of
from mpiclone.store.results import Results
from mpiclone.store.sheet import REFINED, TRAINING, Sheet, own_name
from mpiclone.study import Study

SHARE = 0.2  # if it is in vain, the error is a tenth larger
LEAST_SECONDS = 3.0  # less would not add to the training that a guide has had
# Of the budget. A smaller training saves next to nothing, and its few tasks hold up a large job.
LEAST_SHARE = 0.002


def least_step(study: Study) -> float:
    """The seconds from which a step trains a guide."""
    return max(LEAST_SECONDS, LEAST_SHARE * (study.budget or 0)) / SHARE


def refining_stages(
    study: Study, held: Results, s: float, step: int, branches: Sequence[int], seconds: float
) -> Iterator[Stage]:
    """`seconds` is what the runs from here on would take under the guides of the step before.

    The earlier trainings count toward its share.
    """
    seconds -= sum(training_seconds(held, s, number) for number in range(step)) / SHARE
    guides, training, merging = guides_at(held, s, step - 1), [], []
    learned = [k for k in branches if guides[k].role != Role.CHECK and guides[k].needs_check]
    for branch in learned:
        guide, name = guides[branch], own_name(TRAINING, s, branch=branch, step=step)
        share = SHARE * seconds / len(learned)
        if name in held.sheets:  # under another budget, perhaps
            sheet = held.sheets[name].sheet
        elif share >= SHARE * least_step(study):
            count = refining.task_count(guide, share)
            sheet = Sheet(name, (s,), count, notes={"seconds": share / count})
        else:
            continue
        each = sheet.notes["seconds"]
        training.append(Part(sheet, "training task", partial(_train, study, guide, sheet), each))
        place = check_of(guides, branch)
        old = guide, Guide() if place is None else guides[place]
        first = guides[0] if branch else None
        refined = Sheet(own_name(REFINED, s, branch=branch, step=step), (s,), len(old))
        merging.append(
            Part(refined, "refined guide", partial(_merge, study, held, sheet, old, first), 0.01)
        )
    yield from (training, merging) if training else ()


def training_seconds(held: Results, s: float, step: int) -> float:
    names = (own_name(TRAINING, s, branch=k, step=step) for k in range(len(guides_at(held, s))))
    return sum(float(row["seconds"]) for name in names for row in held.rows(name, s))


def _train(study: Study, guide: Guide, sheet: Sheet) -> EachTask:
    learner = once(study, make_learner)
    assert isinstance(learner, Learner)  # no other guide is learned
    task = partial(_training_row, learner, guide, sheet.name, sheet.notes["seconds"])
    return EachTask(learner.candidate_dtype, task)


def _training_row(
    learner: Learner, guide: Guide, name: str, seconds: float, s: float, index: int, stop: StopFlag
) -> Any:
    better = learner.refined(s, index, guide, name, seconds, stop)
    return better and better.to_row(learner.candidate_dtype)


def _merge(
    study: Study, held: Results, sheet: Sheet, old: tuple[Guide, Guide], first: Guide | None
) -> EachTask:
    dtype, rows = once(study, make_learner).dtype, held.rows(sheet.name, sheet.s[0])
    summarise = Symmetries.of(study.model).summarise
    merge = partial(refining.merged, summarise=summarise, first=first)
    return EachTask(dtype, partial(_merged_row, dtype, rows, old, merge))


def _merged_row(
    dtype: Any,
    rows: Any,
    old: Sequence[Guide],
    merge: Callable[..., Guide],
    s: float,
    index: int,
    _: Any,
) -> Any:
    guide = merge(old[0], read_guides(rows))
    return (refining.checked_by(s, guide, old[1]) if index else guide).to_row(dtype)
