"""The symmetries of a model: maps of its states that keep every rate, a and b.

    symmetries = Symmetries.of(model)
    symmetries.summarise(states)    # coordinates that they leave unchanged
    symmetries.twins(states)        # whether this phase has images that it does not visit

Each kind offers candidates, and they are tested on the model's own moves. A map g is kept if, in
every probe state C, the moves out of g C are the images of those out of C.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpiclone.engines.collectors.summaries import Summaries
from mpiclone.errors import InputError
from mpiclone.models.coordinates import Coordinates, Symmetry
from mpiclone.models.protocol import Model
from mpiclone.models.space import Space
from mpiclone.models.states import Floats, Integers, States

ROUNDING = 1e-10  # of all the rates out of a state: a move that is rarer still cannot break one
WORK = 200_000_000  # places at which a rule is tried, over all candidates
SIGNATURE_STATES = 40  # random ones, on which two coordinates must agree to be the same
TWIN_STATES, TWIN_PLACES = 1000, 100_000  # that are looked at, at the most, and in all of them
VISITED = 0.1  # the share of its time that a population must spend near an image, to mix with it
EXTENSIVE = 0.25  # the share of the places at which twins differ. Fewer differ by a local move.


class Twins(NamedTuple):
    """What the symmetries say of one phase."""

    exist: bool = False  # it has an image that the population does not visit
    image: Symmetry | None = None  # the map to the nearest that differs from it everywhere
    apart: float = np.inf  # from the phase to halfway there, in spreads of the order parameter
    visited: tuple[Symmetry, ...] = ()  # the maps, other than shifts, whose images it does visit
    unvisited: tuple[Symmetry, ...] = ()  # the maps to the nearest that it does not


class Symmetries:
    """It holds no code of the model, and can be sent to any rank."""

    def __init__(self, coordinates: Coordinates, maps: Sequence[Symmetry]) -> None:
        self.coordinates, self.maps = coordinates, maps
        states = coordinates.random_states(np.random.default_rng(0), SIGNATURE_STATES)
        self._orbits = _orbits(coordinates, maps, states)
        values = self._invariants(states)
        # Of two coordinates that say the same, such as the densities of 0 and 1, one is enough.
        with np.errstate(all="ignore"):
            same = np.abs(np.atleast_2d(np.corrcoef(values.T))) > 1 - 1e-9
        self._kept = np.flatnonzero(~np.triu(same, 1).any(axis=0))

    @classmethod
    def of(cls, model: Model) -> "Symmetries":
        if "symmetries" not in model.remembered:
            coordinates = model.coordinates()
            model.remembered["symmetries"] = cls(coordinates, _found(model, coordinates))
        return model.remembered["symmetries"]

    @property
    def size(self) -> int:
        return self._kept.size

    @property
    def has_shift(self) -> bool:
        return any(g.axis is not None for g in self.maps)

    def summarise(self, states: States) -> Floats:
        """States × `size`."""
        return self._invariants(states)[:, self._kept]

    def _invariants(self, states: States) -> Floats:
        """The least and the most that each coordinate is, among the images of a state."""
        raw, columns = self.coordinates.of(states), []
        for members, signs in self._orbits:
            images = raw[:, members] * signs
            columns += [images.min(axis=1), images.max(axis=1)][: min(members.size, 2)]
        return np.column_stack(columns)

    def twins(self, states: States) -> Twins:
        """From times × clones, of a population whose clones all began in the same state."""
        step = max(-(-states[..., 0].size // TWIN_STATES), states.size // TWIN_PLACES)
        halves = np.array_split(states[:, ::step], 2)
        found, (earlier, later) = Twins(), (half.reshape(-1, states.shape[2]) for half in halves)
        here, afterwards = self._spread_of(earlier), self.coordinates.local(later)
        for symmetry, is_step in self._images(earlier):
            moved = afterwards - self.coordinates.local(symmetry(later))
            share, apart, extent = _sides(here, self._spread_of(symmetry(earlier)), moved)
            if share < VISITED:
                # A shift leads to another image than the shift back.
                back = [symmetry._replace(order=np.argsort(symmetry.order))]
                maps = [symmetry, *back * (symmetry.axis is not None)] * is_step
                found = found._replace(exist=True, unvisited=(*found.unvisited, *maps))
                # A far shift is reached through near ones, which tell how hard that is.
                if extent > EXTENSIVE and is_step and apart < found.apart:
                    found = found._replace(image=symmetry, apart=apart)
            elif symmetry.axis is None:
                found = found._replace(visited=(*found.visited, symmetry))
        return found

    def _images(self, states: States) -> Iterator[tuple[Symmetry, bool]]:
        """Each map, shifted to lie as near as it can, and each shift by half the lattice."""
        sides, axes = self.coordinates.sides, [g.axis for g in self.maps if g.axis is not None]
        places = np.arange(states.shape[1]).reshape(sides)

        def waves(some: States) -> Any:
            profile = self.coordinates.local(some).mean(axis=0).reshape(*sides, -1)
            return np.fft.fftn(profile, axes=axes)

        own = waves(states)
        for symmetry in self.maps:
            if (axis := symmetry.axis) is not None:
                yield Symmetry(np.roll(places, sides[axis] // 2, axis).ravel(), axis=axis), False
            elif axes:
                overlap = np.fft.ifftn(own * waves(symmetry(states)).conj(), axes=axes)
                others = tuple(k for k in range(overlap.ndim) if k not in axes)
                overlap = overlap.real.sum(axis=others).round(6)
                shift = np.unravel_index(overlap.argmax(), overlap.shape)
                order = np.roll(symmetry.order.reshape(sides), shift, axes).ravel()
                symmetry = symmetry._replace(order=order)
            yield symmetry, True

    def _spread_of(self, states: States) -> tuple[Floats, Floats]:
        """The mean and the variance of what stands at each place."""
        local = self.coordinates.local(states)
        return local.mean(axis=0), local.var(axis=0)


def _sides(
    here: tuple[Floats, Floats], there: tuple[Floats, Floats], moved: Floats
) -> tuple[float, ...]:
    """The share of the later states that lie nearer to the image, how far the rest lie from
    halfway, and the share of the places that differ.

    The order parameter is Fisher's discriminant between the earlier states and their images.
    `moved` is each later state less its image.
    """
    difference, variance = here[0] - there[0], here[1] + there[1]
    weights = (difference / (variance + 0.01 * variance.mean() + 1e-9)).ravel()
    order = moved.reshape(len(moved), -1) @ weights
    if (home := order[order > 0]).size < 2:
        return 1.0, 0.0, 0.0
    differing = (difference**2 > 0.1 * variance).any(axis=1)
    return np.mean(order <= 0), home.mean() / (home.std() or 1e-300), differing.mean()


def summaries(model: Model) -> Summaries:
    """The collector that every run of a campaign has."""
    return Summaries(Symmetries.of(model).summarise, model.space().initial)


def _found(model: Model, coordinates: Coordinates) -> list[Symmetry]:
    """Those that keep the moves, and that no conserved quantity rules out."""
    candidates = [g for g in coordinates.candidates() if not _is_identity(g)]
    if not candidates:
        return []
    space, probes = model.space(), model.probes()
    start, conserved = space.initial[None], _conserved(space, coordinates, probes)
    kept, work = [], 0
    for symmetry in candidates:
        if np.allclose(
            (coordinates.totals(symmetry(start)) - coordinates.totals(start)) @ conserved, 0
        ):
            # One probe is enough to refuse most.
            is_kept = _keeps(space, symmetry, probes[:1]) and _keeps(space, symmetry, probes[1:])
            kept += [symmetry] * is_kept
            work += space.most_moves * (len(probes) if is_kept else 1)
            if work > WORK:
                break
    return kept


def _is_identity(symmetry: Symmetry) -> bool:
    is_still = (symmetry.order == np.arange(symmetry.order.size)).all()
    return bool(is_still) and not symmetry.digits and symmetry.mirror is None


def _keeps(space: Space, symmetry: Symmetry, probes: States) -> bool:
    """Each side sums its rates, each times a number that scrambles the move's change and its a."""
    marks = np.random.default_rng(1).random(symmetry.order.size)

    def sums(states: States, mark: Floats, relabel: Symmetry) -> Floats:
        moves = space.expand(states)
        move, place, new = space.changes(states, moves)
        old, new = map(relabel.relabelled, (states[moves.source[move], place], new))
        scrambled = np.sin(
            1e3 * mark[place] * (1 + np.sin(new + 0.0) - np.sin(old + 0.0) + new - old)
        )
        terms = np.cos(np.bincount(move, scrambled, moves.a.size) + 0.7 * moves.a) + 2
        return np.column_stack(
            [np.bincount(moves.source, moves.rate * terms, len(states)), moves.b]
        )

    try:
        with np.errstate(all="ignore"):
            ours = sums(probes, marks[np.argsort(symmetry.order)], symmetry)
            theirs = sums(symmetry(probes), marks, Symmetry(symmetry.order))
    except InputError:  # an image is no state of the model
        return False
    return np.allclose(ours, theirs, rtol=ROUNDING, atol=ROUNDING * np.abs(ours).min(axis=0))


def _conserved(space: Space, coordinates: Coordinates, probes: States) -> Floats:
    """Columns: the combinations of the totals that no move of a probe changes."""
    moves = space.expand(probes)
    # A few moves of each rate stand for all.
    _, first = np.unique(moves.rate, return_index=True)
    some = np.union1d(first[:256], np.linspace(0, moves.rate.size - 1, 256).astype(int))
    before = probes[moves.source[some]] if moves.rate.size else probes[:0]
    after = space.moved(before, moves.number[some]) if moves.rate.size else before
    changes = coordinates.totals(after) - coordinates.totals(before)
    levels, combinations = np.linalg.eigh((changes.T @ changes).astype(float))
    return combinations[:, levels < 1e-6]


def _orbits(
    coordinates: Coordinates, maps: Sequence[Symmetry], states: States
) -> list[tuple[Integers, Floats]]:
    """The coordinates that the maps turn into one another, each with its sign.

    One that some map turns into no other, such as the density of one half of a ring, is left out.
    """
    raw = coordinates.of(states)
    signed, count = np.hstack([raw, -raw]), raw.shape[1]
    targets = []
    for symmetry in maps:
        image = coordinates.of(symmetry(states))
        gaps = np.abs(image[:, :, None] - signed[:, None, :]).max(axis=0)
        target = np.where(gaps.min(axis=1) < 1e-3, gaps.argmin(axis=1), -1)
        targets.append(
            np.concatenate([target, np.where(target < 0, -1, (target + count) % (2 * count))])
        )
    orbits, seen = [], set[int]()
    for first in range(count):
        members = [first]
        for member in members:
            members += {int(target[member]) for target in targets if member >= 0} - set(members)
        if first not in seen and min(members) >= 0:
            seen.update(member % count for member in members)
            orbits.append(
                (np.array(members) % count, np.where(np.array(members) < count, 1.0, -1.0))
            )
    return orbits
