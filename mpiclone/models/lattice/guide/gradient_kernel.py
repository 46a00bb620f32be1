"""φ and Σ W̃ (φ(C′) − φ(C)) for the patterns of the windows."""

from mpiclone.jit.toolkit import Pointer, compiled, inlined, int64, shifted
from mpiclone.models.lattice.guide.layout import Lists, Placed, Wiring


@compiled
def pattern_counts(placed: Placed, count: int, states: Pointer, counts: Pointer) -> int:
    for k in range(count):
        _read_patterns(placed, shifted(states, k * placed.sites))
        for window in range(placed.windows):
            counts[k * placed.entries + placed.patterns[window]] += 1.0
    return 0


@compiled
def pattern_flows(
    wiring: Wiring,
    changes: Lists,
    touched: Lists,
    placed: Placed,
    count: int,
    states: Pointer,
    rates: Pointer,
    flows: Pointer,
) -> int:
    """Each move takes its rate from the patterns that it ends, and gives it to those it makes."""
    for k in range(count):
        state, flow = shifted(states, k * wiring.sites), shifted(flows, k * placed.entries)
        _read_patterns(placed, state)
        for slot in range(wiring.slots):
            rate = abs(rates[k * wiring.slots + slot])
            if rate == 0.0:
                continue
            change = shifted(changes.items, 2 * changes.first[slot])
            sites = int64(changes.first[slot + 1] - changes.first[slot])
            for item in range(
                int64(touched.first[slot]), int64(touched.first[slot + 1]), sites + 1
            ):
                before = int64(placed.patterns[touched.items[item]])
                after = before
                for j in range(sites):
                    step = int64(change[2 * j + 1])
                    step -= wiring.base if state[change[2 * j]] + step >= wiring.base else 0
                    after += step * touched.items[item + 1 + j]
                flow[before] -= rate
                flow[after] += rate
    return 0


@inlined
def _read_patterns(placed: Placed, state: Pointer) -> None:
    covered = placed.covered
    for window in range(placed.windows):
        code = 0
        for k in range(covered.first[window + 1] - 1, covered.first[window] - 1, -1):
            code = code * placed.base + int64(state[covered.items[k]])
        placed.patterns[window] = placed.start[window] + code
