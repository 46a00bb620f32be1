"""The `model` and `initial` keys of `name: chain`, with named states."""

import difflib
import logging
import unicodedata
from typing import Any

from mpiclone.models.chain.matrix import read_matrix, read_stored_matrix
from mpiclone.reading.entry import Entry, suggest
from mpiclone.reading.forms import read_channel, read_move
from mpiclone.reading.scope import Scope


def read_chain(entry: Entry, initial: Entry | None, stored: bool) -> tuple[dict[str, Any], Any]:
    if stored and entry.find("target"):
        return read_stored_matrix(entry, initial)
    if entry.find("rates"):
        return read_matrix(entry, initial)
    fields = entry.fields(["name", "transitions"], ["b", "parameters"])
    scope = Scope(fields.get("parameters"))
    items = [
        item.fields(["move", "rate"], ["a", "channel"]) for item in fields["transitions"].items()
    ]
    if not items:
        fields["transitions"].fail("is empty")
    typed = [(item["move"], *read_move(item["move"], "closed -> open")) for item in items]
    _refuse_names_apart_by_case(typed)
    moves = [(entry, _folded(source), _folded(target)) for entry, source, target in typed]
    states = dict.fromkeys(state for _, *ends in moves for state in ends)
    transitions = [
        {
            "move": f"{source} -> {target}",
            "rate": scope.work_out(item["rate"]).number(least=0),
            "a": scope.work_out(item["a"]).number() if "a" in item else 0.0,
            **read_channel(item),
        }
        for item, (_, source, target) in zip(items, moves, strict=True)
    ]
    b: dict[str, float] = {}
    seen: dict[str, Entry] = {}
    for key, value in fields["b"].pairs() if "b" in fields else ():
        state = _read_state(key, states)
        if seen.setdefault(state, key) is not key:
            key.fail_as_duplicate(seen[state])
        b[state] = scope.work_out(value).number()
    if initial and initial.is_null and not (initial.bare and _folded(initial.value) in states):
        initial = None
    start = _read_state(initial, states) if initial else moves[0][1]
    if not stored:
        _warn_of_misspelt_states(moves)
    model = {"name": "chain", "transitions": transitions, "b": dict(sorted(b.items()))}
    return model | scope.stored(check_use=not stored), start


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.lower().split()))


def _read_state(entry: Entry, states: dict[str, None]) -> str:
    state = _folded(entry.text())
    if state not in states:
        entry.fail(f"has the unknown state {entry.shown}. {suggest(state, states)}")
    return state


def _refuse_names_apart_by_case(moves: list[tuple[Entry, str, str]]) -> None:
    """Case never tells states apart, so stop where a config seems to rely on it, as in a -> A."""
    passed_through = {source for _, source, _ in moves} & {target for _, _, target in moves}
    spelling: dict[str, str] = {}
    for entry, source, target in moves:
        other = target
        if _folded(source) != _folded(target) or source == target:
            is_whole = source in passed_through
            other = spelling.setdefault(_folded(source), source) if is_whole else source
        if other.split() != source.split():
            entry.fail(
                f"has the states {other!r} and {source!r}, which differ only in letter case. "
                "Spell them alike if they are one state, or rename one"
            )


def _warn_of_misspelt_states(moves: list[tuple[Entry, str, str]]) -> None:
    """A typo in a target makes an absorbing state, which is legal but changes the answer."""
    sources = {source for _, source, _ in moves}
    for entry, _, target in [move for move in moves if move[2] not in sources][:20]:
        close = difflib.get_close_matches(target, sorted(sources), n=1, cutoff=0.75)
        if close and close[0].rstrip("0123456789") != target.rstrip("0123456789"):
            logging.getLogger("mpiclone").warning(
                entry.describe(
                    f"enters {target!r}, which has no way out. Did you mean {close[0]!r}?"
                )
            )
