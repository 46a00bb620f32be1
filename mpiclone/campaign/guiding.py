"""The stages that `method: guided` adds: candidates, their training, and each branch's runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from mpiclone.campaign.work import EachTask, Part, Stage, StopFlag, Wait, Work, once
from mpiclone.engines.runs import Pilot
from mpiclone.errors import InputError
from mpiclone.guide import choice
from mpiclone.guide.learner import CANDIDATES, FINALISTS, Grounds, Learner, Neighbours
from mpiclone.guide.record import CHOICE, FEATURES_VERSION, Guide, Role, read_guides
from mpiclone.guide.simulator import GuidedSimulator, make_learner
from mpiclone.guide.solver import Solver
from mpiclone.phases.found import Found
from mpiclone.phases.symmetry import Symmetries, summaries
from mpiclone.store.guides import branch_guides
from mpiclone.store.sheet import BRANCHES, GUIDES, LEARNING, SEARCH, Sheet
from mpiclone.study import Study

if TYPE_CHECKING:  # workers load this module, and need no h5py
    from mpiclone.store.results import Results

SIDE_SHARE, LEAST_SIDE_RUNS = 6, 4  # a check or a lower phase gets one in so many realizations
_CANDIDATE_SECONDS, _FINALIST_SECONDS = 0.3, 0.6  # on average
_ANCHOR_SPACING = 4  # of the values of s, one in so many learns from nothing
_NOUNS = {LEARNING: "candidate guide", GUIDES: "trained guide", BRANCHES: "guide choice"}


def learning_stages(study: Study, held: Results | None, s: float) -> Iterator[Stage]:
    def rows(sheet: str) -> Any:
        return held.rows(sheet, s) if held else ()

    if held and _has_guides(held, s):
        # An s that has its guides keeps them, even if this release tries more at other values.
        yield [_blanks(held.sheets[name].sheet, noun) for name, noun in _NOUNS.items()]
        return

    anchors = _earlier_neighbours(held, s) or anchors_of(study, s)
    if late := [other for other in anchors if not _has_guides(held, other)]:
        yield Wait(late)

    def found() -> Found:
        return Found.from_row(rows(SEARCH)[0]) if len(rows(SEARCH)) else Found()

    def candidates() -> EachTask:
        learner = once(study, make_learner)
        return EachTask(
            learner.candidate_dtype, partial(_candidate, learner, found(), _learned(held, anchors))
        )

    def training() -> EachTask:
        learner, search = once(study, make_learner), found()
        is_solved = search.closed and bool(search.solution) and study.tabulate is not False
        grounds = Grounds(search.phases, is_solved)
        return EachTask(learner.dtype, partial(_finalist, learner, rows(LEARNING), grounds))

    def choosing() -> EachTask:
        summarise = Symmetries.of(study.model).summarise
        return EachTask(
            CHOICE, partial(_choice, once(study, make_learner), rows(GUIDES), summarise)
        )

    for name, count, prepare, seconds in (
        (LEARNING, CANDIDATES, candidates, _CANDIDATE_SECONDS),
        (GUIDES, FINALISTS, training, _FINALIST_SECONDS),
        (BRANCHES, choice.BRANCHES, choosing, 1e-3),
    ):
        yield [Part(Sheet(name, study.s, count), _NOUNS[name], prepare, seconds)]


def anchors_of(study: Study, s: float) -> tuple[float, ...]:
    """The values on either side from whose guides this one starts. They start from nothing."""
    values = [value for value in study.s if value != 0]
    anchors = [*values[::_ANCHOR_SPACING], *values[-1:]]
    if s == 0 or s in anchors:
        return ()
    return max(x for x in anchors if x < s), min(x for x in anchors if x > s)


def _earlier_neighbours(held: Results | None, s: float) -> list[float]:
    """Of a value that the campaign chose: the nearest of the earlier rounds, on either side."""
    earlier = [value for value in held.chosen_from(s) if value != 0] if held else []
    return [x for x in earlier if x < s][-1:] + [x for x in earlier if x > s][:1]


def _has_guides(held: Results | None, s: float) -> bool:
    return held is not None and len(held.rows(BRANCHES, s)) == choice.BRANCHES


def _learned(held: Results | None, anchors: Sequence[float]) -> Neighbours:
    done = [s for s in anchors if _has_guides(held, s)]
    if held is None or not done:
        return Neighbours()
    guides = (guide for s in done for guide in guides_at(held, s))
    return Neighbours(
        guides=[guide for guide in guides if guide.role != Role.CHECK and guide.needs_check],
        tried=[phase for s in done for phase in Found.from_row(held.rows(SEARCH, s)[0]).phases],
    )


def _blanks(sheet: Sheet, noun: str) -> Part:
    return Part(sheet, noun, lambda: EachTask(sheet.dtype, _blank), seconds=1e-3)


def guides_at(held: Results | None, s: float, step: int = 0) -> list[Guide]:
    """One for each branch. Before they are learned, as in a dry run, there is just h = 1."""
    if held is None or len(held.rows(BRANCHES, s)) < choice.BRANCHES:
        return [Guide(Role.PHASE)]
    rows = held.rows(GUIDES, s)
    if (rows["features_version"][rows["role"] != Role.UNUSED] != FEATURES_VERSION).any():
        raise InputError(
            f"the guides in {held.path} were learned by a release with other features, so new runs "
            "cannot join it. Finish it with that release, or choose another output with -o."
        )
    return branch_guides(held, s, step)


def side_runs(realizations: int) -> int:
    """Those of a check or a lower phase."""
    return min(realizations, max(realizations // SIDE_SHARE, LEAST_SIDE_RUNS))


def prepare_branch(
    held: Results | None, branch: int, step: int, study: Study, known: Mapping[float, Pilot]
) -> Work:
    study.model.try_out(study.s)
    return GuidedSimulator(
        study,
        {s: guides_at(held, s, step)[branch] for s in study.s},
        known,
        [summaries(study.model)],
    )


def _blank(s: float, index: int, stop: StopFlag) -> int:
    return 0


def _candidate(
    learner: Learner | Solver,
    found: Found,
    neighbours: Neighbours,
    s: float,
    index: int,
    stop: StopFlag,
) -> Any:
    guide = learner.candidate(s, index, found, neighbours, stop)
    return guide and guide.to_row(learner.candidate_dtype)


def _finalist(
    learner: Learner | Solver, rows: Any, grounds: Grounds, s: float, index: int, stop: StopFlag
) -> Any:
    guide = learner.finalist(s, index, read_guides(rows), stop, grounds)
    return guide and guide.to_row(learner.dtype)


def _choice(
    learner: Learner | Solver,
    rows: Any,
    summarise: choice.Summarise,
    s: float,
    index: int,
    stop: StopFlag,
) -> Any:
    trained = read_guides(rows)
    if isinstance(learner, Learner):
        trained = learner.without_transients(s, trained)
    chosen = choice.branches(s, trained, summarise)
    guide = chosen[index] if index < len(chosen) else Guide()
    return guide.role, guide.number, guide.strength, guide.brings_check
