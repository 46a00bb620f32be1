"""How fast the population comes to descend from a few clones.

Every clone founds a family, and a copy joins the family of its original. The share of pairs in
different families decays like exp(−rate × t). When it is down to half, a new epoch of families
begins, so that a fast collapse is measured as well as a slow one.
"""

from mpiclone.engines.collectors.layout import Ancestry
from mpiclone.jit.functions_kernel import log
from mpiclone.jit.toolkit import inlined, int64, outlined


@outlined
def begin_ancestry(ancestry: Ancestry) -> None:
    _found_families(ancestry)
    ancestry.coalescences[0] = 0.0


@inlined
def inherit(ancestry: Ancestry, source: int, target: int) -> None:
    left, joined = ancestry.founder[target], ancestry.founder[source]
    ancestry.founder[target] = joined
    remaining = int64(ancestry.members[left]) - 1
    ancestry.members[left] = remaining
    relatives = int64(ancestry.members[joined])
    ancestry.members[joined] = relatives + 1
    ancestry.related[0] += relatives - remaining


@inlined
def review_ancestry(ancestry: Ancestry) -> None:
    """Call after each selection."""
    if 4 * ancestry.related[0] >= ancestry.size * (ancestry.size - 1):
        end_epoch(ancestry)


@outlined
def end_epoch(ancestry: Ancestry) -> float:
    """Returns the coalescences so far. A total collapse counts as if one outsider were left."""
    pairs = ancestry.size * (ancestry.size - 1) / 2
    unrelated = max(1.0 - ancestry.related[0] / pairs, 1.0 / ancestry.size)
    ancestry.coalescences[0] -= log(unrelated)
    _found_families(ancestry)
    return ancestry.coalescences[0]


@inlined
def _found_families(ancestry: Ancestry) -> None:
    for i in range(ancestry.size):
        ancestry.founder[i] = i
        ancestry.members[i] = 1
    ancestry.related[0] = 0
