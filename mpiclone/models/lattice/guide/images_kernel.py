"""φ = Σₖ pₖ ∂(cₖ + fₖ · n)/∂θ, where pₖ is the share of term k in h, and Σ W̃ (φ(C′) − φ(C))."""

from mpiclone.jit.sums_kernel import dot
from mpiclone.jit.toolkit import Pointer, compiled, inlined, int64, shifted
from mpiclone.models.lattice.guide.layout import Images, Terms

_FAINT = 1e-12  # of h


@compiled
def slopes(
    terms: Terms,
    images: Images,
    count: int,
    slots: int,
    occupations: Pointer,
    all_shares: Pointer,
    rates: Pointer,
    live: Pointer,
    features: Pointer,
    gradients: Pointer,
) -> int:
    """A move changes both the shares and n. `flow` sums the first change over all moves.

    In any one state most terms are faint. `live` lists the others.
    """
    flow = images.shares
    for state in range(count):
        n, shares = (
            shifted(occupations, state * terms.places),
            shifted(all_shares, state * images.terms),
        )
        gradient = shifted(gradients, state * terms.size)
        lives = 0
        for k in range(terms.shifts):
            flow[k], live[lives] = 0.0, k
            lives += int64(shares[k] > _FAINT)
        for slot in range(slots):
            signed = rates[state * slots + slot]
            if signed == 0.0:
                continue
            factors = shifted(images.factors, (2 * slot + int64(signed < 0.0)) * images.terms)
            scale = signed / dot(shares, factors, images.terms)
            for j in range(lives):
                k = live[j]
                flow[k] += shares[k] * (abs(scale) * factors[k] - abs(signed))
            for item in range(
                int64(terms.changed.first[slot]), int64(terms.changed.first[slot + 1])
            ):
                field = shifted(terms.field, terms.changed.items[item] * terms.shifts)
                for j in range(lives):
                    k = live[j]
                    gradient[field[k]] += scale * terms.change[item] * shares[k] * factors[k]
        _spread(terms, n, live, lives, flow, gradient)
        _spread(terms, n, live, lives, shares, shifted(features, state * terms.size))
    return 0


@inlined
def _spread(
    terms: Terms, n: Pointer, live: Pointer, lives: int, weights: Pointer, sums: Pointer
) -> None:
    """Add Σₖ weightsₖ ∂(cₖ + fₖ · n)/∂θ."""
    for j in range(lives):
        sums[terms.offset[live[j]]] += weights[live[j]]
    for place in range(terms.places):
        if n[place] != 0.0:
            field = shifted(terms.field, place * terms.shifts)
            for j in range(lives):
                sums[field[live[j]]] += weights[live[j]]
