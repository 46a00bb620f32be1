"""The stages of runs under `error:`. Each s goes through steps of its own.

A step has a series for each branch that is still in the race. An s that has ended is noted in the
file, with its target and budget. Another target or budget takes it up again from its last step.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from mpiclone.campaign.aim.decision import (
    EXTENDED_UP_TO,
    Decision,
    Standing,
    branches_due,
    decide,
    seconds_to_target,
)
from mpiclone.campaign.aim.effort import Pace, series_seconds, step_seconds
from mpiclone.campaign.aim.refinement import least_step, refining_stages, training_seconds
from mpiclone.campaign.aim.settings import Settings, first_look
from mpiclone.campaign.guiding import guides_at, side_runs
from mpiclone.campaign.wording import duration
from mpiclone.campaign.work import Part, Stage
from mpiclone.guide.record import Guide, Role
from mpiclone.post.aims import aims
from mpiclone.post.answers import Estimate
from mpiclone.post.findings import estimate_at, searched
from mpiclone.store.results import Results
from mpiclone.store.series import StoredSeries
from mpiclone.store.sheet import GRID, Sheet
from mpiclone.study import Study

# The part that runs a study of one s as this branch and step, with these notes.
SeriesPart = Callable[[Study, int, int, dict[str, Any]], Part]
Step = Mapping[int, Settings]  # for each of its branches
# Of a step's work, however much less noise a new guide seems to have: its trials are short.
LEAST_SHARE = 0.3
DEAREST_RUN = 3.0  # of any branch, over that of the highest


def aimed_stages(study: Study, held: Results | None, s: float, part: SeriesPart) -> Iterator[Stage]:
    """The step that is under way, and once that is done, the next step or the ending."""
    if held is None or not Pace.of(held, s):
        return  # only a dry run comes this far without them
    if has_ended(study, held, s):
        return

    def parts(number: int, step: Step, extends: bool = False) -> list[Part]:
        notes = {"extended": True} if extends else {}
        found = []
        for branch, settings in step.items():
            grid, pace = settings.as_grid(study, s), Pace.of(held, s, branch)
            assert pace is not None
            one = part(grid, branch, number, {"interval": settings.interval} | notes)
            found.append(one._replace(clone_seconds=pace.seconds(settings.interval)))
        return found

    count = len(steps_of(held, s))
    yield parts(count, _stored(held, s, count))
    if any((one.counts() < one.study.realizations).any() for one in held.series(s)):
        return
    decision, remark = _next(study, held, s)
    if decision.settings:
        step = _race(decision.settings, guides_at(held, s, count), decision.contenders)
        step = step if count else _first_step(study, held, s)
        if count and decision.extends and _can_extend(_stored(held, s, count), step):
            first, *others = parts(count, step, extends=True)
        else:
            if count and study.method == "guided":
                seconds = _seconds(held, s, step, count)
                seconds = max(seconds, min(decision.outlook, EXTENDED_UP_TO * seconds))
                yield from refining_stages(study, held, s, count + 1, list(step), seconds)
                step = _under_new_guides(study, held, s, step, count + 1, decision.mends)
            first, *others = parts(count + 1, step)
        settings = max(step.values(), key=lambda one: one.clone_time)
        yield [first._replace(remark=f"s = {s:g}: {remark} {settings}"), *others]
    else:
        shortfall = remark if decision.obstacle else None
        ending = _goal(study) | {"runs": held.planned(s), "shortfall": shortfall}
        yield [noting(study, {repr(s): ending})]


def noting(study: Study, notes: Mapping[str, Any]) -> Part:
    """A part without tasks, which only writes these notes."""
    return Part(Sheet.of_runs(GRID, study, notes=notes), "run", _no_work)


def steps_of(held: Results, s: float) -> list[Settings]:
    """The settings of step 1, step 2 and so on: those of the branch that has the most work."""
    numbers = sorted({series.step for series in held.series(s)})
    return [max(_stored(held, s, k).values(), key=lambda one: one.clone_time) for k in numbers]


def _stored(held: Results, s: float, number: int) -> Step:
    return {series.branch: _settings(series) for series in held.series(s) if series.step == number}


def _settings(series: StoredSeries) -> Settings:
    study = series.study
    return Settings(study.time, study.clones, study.realizations, series.notes.get("interval"))


def _goal(study: Study) -> dict[str, Any]:
    least = [study.time, max(study.clones, default=0), study.realizations]
    return {"error": str(study.error), "budget": study.budget, "least": least}


def has_ended(study: Study, held: Results, s: float) -> bool:
    ending = held.ending(s) or {}
    return all(ending.get(key) == value for key, value in _goal(study).items())


def _next(study: Study, held: Results, s: float) -> tuple[Decision, str]:
    """The decision, and the words that lead up to its settings or say why there are none."""
    assert study.error and study.budget
    if not (steps := steps_of(held, s)):
        return Decision(_first_step(study, held, s)[0]), "a first look, with"

    estimate, last = estimate_at(held, s), steps[-1]
    spent, contenders = sum(step_seconds(held, s).values()), estimate.contenders or (0,)
    if (least := last.at_least(study)) != last:
        decision = Decision(least, least[:2] == last[:2], mends=True, contenders=contenders)
        return decision, "as the config asks,"
    race = _race(last, guides_at(held, s, len(steps)), contenders)
    is_learned = guides_at(held, s)[estimate.branch].needs_check
    standing = _standing(held, s, estimate, race, len(steps))._replace(
        budget=study.budget,
        spent=spent,
        least_size=max(study.clones, default=0),
        retrained_from=least_step(study) if is_learned else math.inf,
    )
    if (decision := decide(study.error, standing)).settings:
        # A rival whose runs are cut short takes its time from those of the highest.
        is_level = len({race[k].time for k in contenders}) == 1
        due = branches_due(study.error, estimate) if is_level else contenders
        outlook = seconds_to_target(study.error, standing) if due == contenders else 0.0
        decision = decision._replace(contenders=due, outlook=outlook)
        return decision, f"{_state(study, estimate)}, so"
    remark = (
        f"`error: {study.error}` was given up while {_state(study, estimate)}, after about "
        f"{duration(spent)} of counted work, since {decision.obstacle}. "
        f"Tried {'; then '.join(map(str, steps))}."
    )
    return decision, remark


def _can_extend(stored: Step, step: Step) -> bool:
    """A branch that had a time of its own cannot be extended to another."""
    return all(stored.get(branch, each)[:2] == each[:2] for branch, each in step.items())


def _seconds(held: Results, s: float, step: Step, number: int) -> float:
    """What this step would cost under the guides of the step of that number."""
    latest, seconds = {series.branch: series for series in held.series(s)}, 0.0
    for branch, settings in step.items():
        series = latest.get(branch, latest[0])
        old, new = (Pace.of(held, s, series.branch, k) for k in (series.step, number))
        assert old and new
        dearer = new.seconds() / old.seconds()
        price = dearer * series_seconds(held, series) / _settings(series).clone_time
        seconds += price * settings.clone_time
    return seconds


def _under_new_guides(
    study: Study, held: Results, s: float, step: Step, number: int, mends: bool
) -> Step:
    """As much of the step as is still needed, and as the budget still covers."""
    assert study.budget
    if not (training := training_seconds(held, s, number)):
        return step
    old, new = (guides_at(held, s, k) for k in (number - 1, number))
    needed = max(
        new[k].noise / old[k].noise for k in step if old[k].role != Role.CHECK and old[k].noise
    )
    left = study.budget - sum(step_seconds(held, s).values()) - training
    factor = min(max(needed, LEAST_SHARE, mends), left / _seconds(held, s, step, number))
    contenders = [k for k in step if old[k].role != Role.CHECK]
    settings = step[contenders[0]].shrunk(max(factor, LEAST_SHARE**2))
    return _race(settings.at_least(study), new, contenders)


def _first_step(study: Study, held: Results, s: float) -> Step:
    """A phase that was far lower in its trial gets a few runs, no longer than it needs itself."""
    found, guides = searched(held, s), guides_at(held, s)

    def look(branch: int) -> Settings:
        pace = Pace.of(held, s, branch)
        assert pace is not None
        return first_look(study, s, pace, is_solved=bool(found and found.solution))

    contenders = [k for k, guide in enumerate(guides) if guide.role == Role.PHASE]
    first = look(0)
    lower = {
        k: first._replace(
            time=min(look(k).time, first.time), realizations=side_runs(first.realizations)
        )
        for k, guide in enumerate(guides)
        if guide.role == Role.LOWER_PHASE
    }
    return {**_race(first, guides, contenders), **lower}


def _race(settings: Settings, guides: Sequence[Guide], contenders: Sequence[int]) -> Step:
    """All the runs for each phase that may be the highest, and a few for its check.

    The settings are for the first. A busier phase or a dearer guide gets a shorter time.
    """
    few = settings._replace(realizations=side_runs(settings.realizations))
    phases = [k for k in contenders if guides[k].role != Role.CHECK]  # not dissolved in training
    checks = (k for k, g in enumerate(guides) if g.role == Role.CHECK and g.checks in phases)
    step = {k: settings if k in phases else few for k in (*contenders, *checks)}
    most = DEAREST_RUN * guides[contenders[0]].jump_cost
    return {
        k: own.shortened(most / guides[k].jump_cost) if 0 < most < guides[k].jump_cost else own
        for k, own in step.items()
    }


def _standing(held: Results, s: float, estimate: Estimate, race: Step, number: int) -> Standing:
    """`race` is the last step as it would be with the branches that now contend."""
    latest = {series.branch: series for series in held.series(s)}
    seconds = seconds_done = 0.0
    for branch, settings in race.items():
        series = latest.get(branch, latest[estimate.branch])
        price = series_seconds(held, series) / _settings(series).clone_time
        seconds += price * settings.clone_time
        if (series.branch, series.step, series.study.time) == (branch, number, settings.time):
            seconds_done += price * min(_settings(series).clone_time, settings.clone_time)
    pace = Pace.of(held, s, estimate.branch, estimate.step)
    assert pace is not None
    return Standing(
        estimate=estimate,
        settings=race[estimate.branch],
        seconds=seconds,
        seconds_done=seconds_done,
        jump_rate=pace.jump_rate,
        extended=bool(latest[estimate.branch].notes.get("extended")),
    )


def _state(study: Study, estimate: Estimate) -> str:
    assert study.error
    if not (aim := next((aim for aim in aims(study.error, estimate) if not aim.is_met), None)):
        causes = dict.fromkeys(doubt.cause for doubt in estimate.doubts_of_averages)
        return f"an average was in doubt ({', '.join(causes)})"
    if causes := dict.fromkeys(doubt.cause for doubt in aim.doubts):
        return f"{aim.subject} was in doubt ({', '.join(causes)})"
    return f"the error{f' of {aim.subject}' * bool(study.error.averages)} was {aim.shown_error}"


def _no_work() -> Any:
    raise AssertionError("a sheet without tasks needs no work")
