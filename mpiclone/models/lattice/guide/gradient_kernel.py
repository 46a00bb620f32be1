"""Σ W̃ (φ(C′) − φ(C)) for the patterns of the windows."""

from mpiclone.jit.toolkit import Pointer, compiled, int64, shifted
from mpiclone.models.lattice.guide.layout import Lists, Wiring


@compiled
def pattern_flows(
    wiring: Wiring,
    changes: Lists,
    touched: Lists,
    count: int,
    states: Pointer,
    rates: Pointer,
    windows: int,
    patterns: Pointer,
    entries: int,
    flows: Pointer,
) -> int:
    """Each move takes its rate from the patterns that it ends, and gives it to those it makes."""
    for k in range(count):
        state, flow = shifted(states, k * wiring.sites), shifted(flows, k * entries)
        for slot in range(wiring.slots):
            rate = abs(rates[k * wiring.slots + slot])
            if rate == 0.0:
                continue
            change = shifted(changes.items, 2 * changes.first[slot])
            sites = int64(changes.first[slot + 1] - changes.first[slot])
            for item in range(
                int64(touched.first[slot]), int64(touched.first[slot + 1]), sites + 1
            ):
                before = int64(patterns[k * windows + touched.items[item]])
                after = before
                for j in range(sites):
                    step = int64(change[2 * j + 1])
                    step -= wiring.base if state[change[2 * j]] + step >= wiring.base else 0
                    after += step * touched.items[item + 1 + j]
                flow[before] -= rate
                flow[after] += rate
    return 0
