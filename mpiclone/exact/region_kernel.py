"""Add states to a set, and label their neighbours."""

import math
from typing import Any

import numpy as np

from mpiclone.exact.region_layout import FORBIDDEN, LABELS, MEMBERS, OUTSIDE, QUEUED, Atlas, Naming
from mpiclone.jit.random_kernel import splitmix
from mpiclone.jit.toolkit import Pointer, compiled, copy_items, inlined, int64, shifted
from mpiclone.models.space_kernel import list_moves, make_move, state_b


@compiled
def admit(
    space: Any,
    naming: Naming,
    atlas: Atlas,
    seeds: int,
    queued: int,
    limit: int,
    s: float,
    psi: float,
    threshold: float,
    valley: float,
) -> int:
    """Admit the `seeds` states that follow the members, or else the queue, up to `limit` members.

    A new member passes its inflow on, and a neighbour whose inflow reaches the threshold joins
    the queue. So do all neighbours of a member whose stay rate −r − s b reaches `valley`.
    Returns 0 if the room for moves ran out.
    """
    size, first_seed = naming.size, atlas.totals[MEMBERS]
    for seed in range(seeds):
        state = shifted(atlas.states, (first_seed + seed) * size)
        label = _label(naming, atlas, state, OUTSIDE, first_seed + seed)
        if atlas.member[label] == OUTSIDE:
            atlas.queue[queued], atlas.member[label] = label, QUEUED
            queued += 1
    head, has_room = 0, True
    while head < queued and atlas.totals[MEMBERS] < limit:
        label, new = atlas.queue[head], atlas.totals[MEMBERS]
        state, parent = shifted(atlas.states, new * size), int64(atlas.parent[label])
        origin = atlas.move[label] if parent == OUTSIDE else parent
        if origin != new:
            copy_items(shifted(atlas.states, origin * size), state, size)
        if parent != OUTSIDE:
            make_move(space, state, atlas.move[label])
        start = atlas.first[new]
        end = list_moves(space, state, atlas.moves, start)
        has_room = end <= atlas.room
        if not has_room:
            break
        atlas.member[label], atlas.first[new + 1], atlas.b[new] = new, end, state_b(space, state)
        atlas.totals[MEMBERS], head = new + 1, head + 1
        escape = 0.0
        for k in range(start, end):
            escape += atlas.moves.rate[k]
        # Its component of the eigenvector is about inflow / (ψ + r + s b).
        stay = -escape - s * atlas.b[new]
        weight = atlas.inflow[label] / max(psi - stay, escape / 4)
        for k in range(start, end):
            copy_items(state, atlas.neighbour, size)
            make_move(space, atlas.neighbour, atlas.moves.number[k])
            other = FORBIDDEN
            if _keeps_frozen(naming, state, atlas.neighbour):
                other = _label(naming, atlas, atlas.neighbour, new, atlas.moves.number[k])
            atlas.target[k] = other
            if other != FORBIDDEN and atlas.member[other] == OUTSIDE:
                atlas.inflow[other] += (
                    weight * atlas.moves.rate[k] * math.exp(-s * atlas.moves.a[k])
                )
                if stay >= valley or atlas.inflow[other] > threshold:
                    atlas.queue[queued], atlas.member[other] = other, QUEUED
                    queued += 1
    for k in range(head, queued):
        atlas.member[atlas.queue[k]] = OUTSIDE
    return int64(has_room)


@inlined
def _keeps_frozen(naming: Naming, state: Pointer, neighbour: Pointer) -> bool:
    same = True
    for k in range(naming.frozen_total):
        same &= state[naming.frozen[k]] == neighbour[naming.frozen[k]]
    return same


@compiled
def _label(naming: Naming, atlas: Atlas, state: Pointer, parent: int, move: int) -> int:
    key = _key(naming, state)
    bucket = int64(splitmix(key, 0)) & atlas.bucket_mask
    while atlas.buckets[bucket] != FORBIDDEN:
        if atlas.key[atlas.buckets[bucket]] == key:
            return int64(atlas.buckets[bucket])
        bucket = (bucket + 1) & atlas.bucket_mask
    label = atlas.totals[LABELS]
    atlas.totals[LABELS], atlas.buckets[bucket] = label + 1, label
    atlas.key[label], atlas.member[label] = key, OUTSIDE
    atlas.parent[label], atlas.move[label] = parent, move
    return label


@inlined
def _key(naming: Naming, state: Pointer) -> np.uint64:
    size, key = naming.size, np.uint64(0)
    for k in range(size):
        key += np.uint64(state[k]) * naming.powers[k]
    if naming.period == 0:
        return key
    # Rolling by one multiplies every term by B, and brings the last one to the front.
    total, base, wrap = np.uint64(0), naming.powers[1], np.uint64(1) - naming.powers[size]
    left = naming.period
    for k in range(size - 1, -1, -1):
        key, left = key * base + np.uint64(state[k]) * wrap, left - 1
        if left == 0:
            total, left = total + splitmix(key, 0), naming.period
    return total
