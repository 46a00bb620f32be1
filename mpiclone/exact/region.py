"""A set of reachable states that can grow, with every move out of them.

region = Regions(space).around(seeds, limit=1000)
region.spread(500)                     # breadth first
chain, outward = region.chain()        # the moves marked `outward` leave the set
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiclone.exact.region_layout import FORBIDDEN, LABELS, MEMBERS, OUTSIDE, QUEUED, Atlas, Naming
from mpiclone.models.moves import Moves
from mpiclone.models.space import Space
from mpiclone.models.states import Chain, Floats, States

WORK = 60_000_000  # coordinates read in one region, which takes about a tenth of a second
MOVES_PER_STATE = 32  # on average, at the most
_BASE = np.uint64(0xD6E8FEB86659FD93)  # any odd number without a pattern


class Regions:
    """Makes the regions of one space. It carries its machine code, and can be pickled."""

    def __init__(self, space: Space, period: int = 0, frozen: Sequence[int] = ()) -> None:
        """With a `period`, see `Model.period`, a member stands for all its translations."""
        self.space, size = space, space.initial.size
        self.naming = Naming(
            size=size,
            powers=np.cumprod(np.concatenate([np.ones(1, np.uint64), np.full(size, _BASE)])),
            period=period,
            frozen=np.array(frozen, np.int64),
            frozen_total=len(frozen),
        )
        self.admit = space.compile(_admit, self.naming, self._atlas(1, 1), 0, 0, 0, *[0.0] * 4)

    def around(self, seeds: States, limit: int, work: int = WORK) -> "Region":
        """It never holds more than `limit` states, and fewer if each takes much work."""
        space, seeds = self.space, np.reshape(seeds, (-1, self.naming.size))
        limit = max(min(limit, work // (space.most_moves + self.naming.size)), len(seeds))
        room = min(
            limit * min(space.most_moves, MOVES_PER_STATE) + space.most_moves,
            work // self.naming.size,
        )
        return Region(self, self._atlas(limit, room), seeds, limit)

    def _atlas(self, limit: int, room: int) -> Atlas:
        labels, initial = 1 + limit + room, self.space.initial
        buckets = 1 << (3 * labels // 2).bit_length()
        member = np.empty(labels, np.int32)
        member[FORBIDDEN] = OUTSIDE
        return Atlas(
            totals=np.array([0, 1], np.int64),
            states=np.empty((limit, initial.size), initial.dtype),
            first=np.zeros(limit + 1, np.int64),
            b=np.empty(limit),
            room=room,
            moves=Moves.of(room + self.space.most_moves),
            target=np.empty(room, np.int32),
            key=np.empty(labels, np.uint64),
            member=member,
            parent=np.empty(labels, np.int32),
            move=np.empty(labels, np.int64),
            inflow=np.zeros(labels),
            queue=np.empty(labels, np.int32),
            buckets=np.zeros(buckets, np.int32),
            bucket_mask=buckets - 1,
            neighbour=initial.copy(),
        )


class Region:
    """A step that meets a fault of the model raises InputError, and adds nothing."""

    def __init__(self, regions: Regions, atlas: Atlas, seeds: States, limit: int) -> None:
        self._regions, self._atlas, self.limit = regions, atlas, limit
        self.size, self._labels, self._has_room = 0, 1, True
        atlas.states[: len(seeds)] = seeds
        self._admit(len(seeds), [], len(seeds))

    @property
    def frontier(self) -> NDArray[np.int64]:
        """The labels of the states that are one move outside."""
        return 1 + np.flatnonzero(self._atlas.member[1 : self._labels] == OUTSIDE)

    @property
    def numbers(self) -> NDArray[np.int64]:
        """What each move of `chain` is in the model's `Space`."""
        return self._atlas.moves.number[: self._atlas.first[self.size]]

    @property
    def is_full(self) -> bool:
        return not self._has_room or self.size >= self.limit

    def spread(self, size: int, s: float = 0.0, valley: float = -np.inf) -> None:
        """Grow to `size` states breadth first, on through those with −r − s b ≥ `valley`."""
        self._admit(0, self.frontier, size, s=s, valley=valley)

    def follow(self, size: int, flow: Floats, s: float, psi: float) -> None:
        """Grow toward `size` states, where the most `flow` goes. It has an entry for each move."""
        atlas, frontier = self._atlas, self.frontier
        atlas.inflow[: self._labels] = np.bincount(atlas.target[: flow.size], flow, self._labels)
        # Half of the new states lie further out, so that a long path takes few steps.
        inflow, count = atlas.inflow[frontier], min((size - self.size + 1) // 2, frontier.size)
        threshold = np.partition(inflow, -count)[-count]
        chosen = np.flatnonzero(inflow >= threshold)
        chosen = chosen[np.argsort(-inflow[chosen], kind="stable")]
        self._admit(0, frontier[chosen], size, s=s, psi=psi, threshold=threshold)

    def chain(self, size: int | None = None) -> tuple[Chain, NDArray[np.bool_]]:
        """Of all members or the first few. A move that leaves them is a loop here, and marked."""
        size = size or self.size
        atlas, first = self._atlas, self._atlas.first[: size + 1]
        target = atlas.member[atlas.target[: first[-1]]]
        outward = (target < 0) | (target >= size)
        chain = Chain(
            first=first,
            target=target,
            rate=atlas.moves.rate[: first[-1]],
            a=atlas.moves.a[: first[-1]],
            b=atlas.b[:size],
            initial=0,
            states=atlas.states[:size],
        )
        np.copyto(target, chain.source, where=outward)
        return chain, outward

    def _admit(
        self,
        seeds: int,
        labels: Any,
        size: int,
        s: float = 0.0,
        psi: float = 0.0,
        threshold: float = np.inf,
        valley: float = np.inf,
    ) -> None:
        regions, atlas = self._regions, self._atlas
        queue = atlas.queue[: len(labels)]
        queue[:] = labels
        atlas.member[queue] = QUEUED
        memory, goal = regions.space.memory(), min(size, self.limit)
        arguments = seeds, queue.size, goal, *map(float, (s, psi, threshold, valley))
        has_room, self._has_room = regions.admit(memory, regions.naming, atlas, *arguments), False
        regions.space.check(memory)
        self.size, self._labels = int(atlas.totals[MEMBERS]), int(atlas.totals[LABELS])
        self._has_room = bool(has_room)


def _admit() -> Any:
    from mpiclone.exact.region_kernel import admit

    return admit
