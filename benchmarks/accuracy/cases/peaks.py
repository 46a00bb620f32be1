"""Cheap models whose variance has one sharp peak, and where that peak truly lies.

A family gives a config without `s`, its truth as a function of s, and where to look for the peak.
A small draw runs from a table. Any other has just too many states for the search to solve.
"""

import math

import numpy as np

import mpiclone
from benchmarks.accuracy.cases.families.draw import digits, lattice, program, rule
from benchmarks.accuracy.cases.families.independent import two_wells
from benchmarks.accuracy.cases.solvers.matrices import birth_and_death, small_chain
from benchmarks.accuracy.cases.solvers.truth import Truth
from benchmarks.accuracy.cases.truths import schlogl_rates
from mpiclone.phases.exact_values import exact_values

FLAT, NARROWEST = 0.98, 1e-9  # the top's steps differ by less than the first, or are this narrow


def schlogl(draw):
    """The bistable reaction, with its concentration."""
    volume, pump = draw.size(3, 8, 4), draw.between(3.3, 4)
    n = np.arange(8 * volume + 60.0)
    reactions = [
        {"move": "0 <-> X", "rate": [volume / 2, 3]},
        {"move": "2 X <-> 3 X", "rate": [pump / volume, 1 / volume**2]},
    ]
    model = {"name": "reactions", "reactions": reactions, "b": f"X / {volume}"}
    initial = {"X": round(volume * draw.choice(0.2, 2.6))}
    rates = schlogl_rates(n, volume, pump)
    config = {"model": model, "observable": "custom", "initial": initial}
    return config, lambda s: birth_and_death(*rates, (0, 0), n / volume, s), (-2, 2)


def epidemic(draw):
    """On a complete graph, by one contact or by two."""
    size, contacts = draw.size(14, 18, 10), draw.choice(1, 2)
    ill = np.linspace(0, 1, size + 1)
    up = (draw.between(1.3, 3) if contacts == 1 else draw.between(3.5, 7)) * ill**contacts
    a, gains = draw.choice(([1.0, 1.0], 0 * ill), ([0.0, 0.0], size * ill))
    return _complete_graph(draw, up + draw.between(0.005, 0.1), 1 + 0 * ill, a, gains)


def magnet(draw):
    """Curie and Weiss's, in a field and below its critical temperature."""
    size, beta, field = draw.size(14, 18, 10), draw.between(1.1, 1.6), draw.signed(0.01, 0.15)
    m = np.linspace(-1, 1, size + 1)
    up, down = (1 + sign * np.tanh(beta * (m + sign / size) + field) for sign in (1, -1))
    return _complete_graph(draw, up, down, [0.0, 0.0], size * (1 + m) / 2)


def _complete_graph(draw, up, down, a, gains):
    up, down, gains = ([digits(x, 8) for x in values] for values in (up, down, gains))
    size, n = len(up) - 1, np.arange(len(up))
    model = program("complete_graph", up=up, down=down, increments=a, gains=gains)
    config = {"model": model, "observable": "custom", "initial": [draw.choice(0, 1)] * size}
    return config, lambda s: birth_and_death((size - n) * up, n * down, a, gains, s), (-0.5, 0.8)


def stiff_sites(draw):
    """Each site seldom goes from a fast pair of digits to a slow one."""
    sites, moves = draw.size(7, 12, 4), two_wells(draw, 4, draw.between(1e-4, 0.03))
    gains = [0, 0, *[draw.choice(0, draw.between(0.1, 0.3))] * 2]
    rules = [rule(f"{source} -> {target}", rate, a) for source, target, rate, a in moves]
    model = lattice(sites, rules, b={str(k): gain for k, gain in enumerate(gains) if gain})
    config = {"model": model, "observable": "custom", "initial": draw.choice("0", "2")}
    return config, lambda s: small_chain(moves, gains, s).times(sites), (-0.3, 0.3)


def constrained(draw):
    """East, FA or the contact process."""
    name, sites = draw.choice("east", "fa", "contact"), draw.size(14, 14, 10)
    model = {"name": name, "L": sites, "c": draw.between(0.3, 0.6)}
    if name == "contact":
        model = {
            "name": name,
            "L": sites,
            "lambda": draw.between(1.5, 2.5),
            "h": draw.between(0.02, 0.2),
        }

    def truth_at(s):
        study = mpiclone.make_study({"model": model, "s": s}, simulate=False)
        [value] = exact_values(study, averaged=True)
        return Truth.rounded(value.psi, value.mean)

    return {"model": model}, truth_at, (-0.02, 0.3)


FAMILIES = schlogl, epidemic, stiff_sites, magnet, constrained


def free_spins(draw):
    """Their occupation has a peak of the variance too, which is no transition."""
    model = lattice(
        draw.integer(14, 30), [rule("0 -> 1", draw.between(0.01, 1)), rule("1 -> 0", 1)]
    )
    span = {"from": -draw.between(1, 3), "to": draw.between(0.5, 3)}
    return {"model": model, "observable": draw.choice("activity", "occupation"), "s": span}


def true_peak(truth_at, low, high):
    """Where the variance is highest, and roughly its width at half that. None if it is at an end.

    The steepest step and its neighbours are halved until they are alike, and a parabola goes
    through those three.
    """
    means = {s: truth_at(s).mean for s in np.linspace(low, high, 9).tolist()}
    while True:
        s = np.array(sorted(means))
        middles, slopes = (s[1:] + s[:-1]) / 2, -np.diff([means[x] for x in s]) / np.diff(s)
        near = slice(max((top := slopes.argmax()) - 1, 0), top + 2)
        is_inside = 0 < top < slopes.size - 1
        if slopes[near].min() > FLAT * slopes[top] or s[top + 1] - s[top] < NARROWEST:
            if not is_inside:
                return None
            bend, slope, _ = np.polyfit(middles[near] - middles[top], slopes[near], 2)
            steep = np.flatnonzero(slopes > slopes[top] / 2)
            return middles[top] - slope / (2 * bend), s[steep[-1] + 1] - s[steep[0]]
        means |= {x: truth_at(x).mean for x in middles[near].tolist()}


def around(draw, place, width):
    """A range as a user might guess it."""
    scale = max(abs(place), 2 * width)
    unit = 10.0 ** math.floor(math.log10(scale) - 1)
    low, high = (round((place + sign * scale * draw.between(1.2, 4)) / unit) for sign in (-1, 1))
    return {"from": digits(low * unit), "to": digits(high * unit)}
