"""Random numbers, made in vectorised blocks.

The generator is xoshiro256++ (Blackman and Vigna), seeded through SplitMix64 (Steele, Lea and
Flood).
"""

from typing import Any

import numpy as np

from mpiclone.jit.lanes_kernel import load_lanes, store_lanes
from mpiclone.jit.random import BLOCK, LANES, Random
from mpiclone.jit.toolkit import (
    Pointer,
    bits_of,
    compiled,
    float_from,
    high_product,
    inlined,
    likely,
    outlined,
)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def splitmix(seed: np.uint64, position: int) -> np.uint64:
    """Output number `position`, from 0, of SplitMix64."""
    z = seed + np.uint64(position + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled
def begin_stream(random: Random, realization: int) -> None:
    for word in range(4):
        for lane in range(LANES):
            position = realization * LANES + lane
            random.state[word * LANES + lane] = splitmix(random.key[word], position)
    random.used[0] = BLOCK


@inlined
def _rotate(lanes: Any, bits: int) -> Any:
    return (lanes << bits) | (lanes >> (64 - bits))


@outlined
def fill_words(state: Pointer, words: Pointer, count: int) -> None:
    """`count` must be a multiple of LANES."""
    s0, s1 = load_lanes(state, 0), load_lanes(state, 1)
    s2, s3 = load_lanes(state, 2), load_lanes(state, 3)
    for index in range(count // LANES):
        store_lanes(words, index, _rotate(s0 + s3, 23) + s0)
        s2, s3 = s2 ^ s0, s3 ^ s1
        s0, s1, s2, s3 = s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 17), _rotate(s3, 45)
    store_lanes(state, 0, s0)
    store_lanes(state, 1, s1)
    store_lanes(state, 2, s2)
    store_lanes(state, 3, s3)


@inlined
def to_uniform(word: np.uint64) -> float:
    """The midpoint of one of 2^52 equal cells of (0, 1), so never 0 or 1."""
    return float_from((word >> np.uint64(12)) | bits_of(1.0)) - (1.0 - 2.0**-53)


@inlined
def draw_word(random: Random) -> np.uint64:
    used = random.used[0]
    if not likely(used < BLOCK):
        fill_words(random.state, random.words, BLOCK)
        used = 0
    random.used[0] = used + 1
    return random.words[used]


@inlined
def draw_uniform(random: Random) -> float:
    return to_uniform(draw_word(random))


@inlined
def draw_below(random: Random, count: int) -> int:
    return high_product(draw_word(random), count)
