"""A fine histogram as a density with few knots, which quadrature rules can afford.

The density is the least-squares linear spline. It keeps the weight and the mean, and averages the
noise. Intervals are halved until it has the right number of states below every energy. Beside a
sharp peak or a gap such a spline would swing below zero, and there it may jump instead.
"""

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.linear_density import Curve

# So many empty bins, a thousandth of the bandwidth, are a gap, in which the density is exactly 0.
_GAP = 160
# Bins with fewer states than this count as empty: all of them together hold less than 3e-8.
_EMPTY = 1e-13
# The fit starts with so many, so that integrals at high T keep the accuracy of the k sum.
_FEWEST_INTERVALS = 64
# A band needs a few hundred. With more than this many the fit follows noise, so it is loosened.
_MANY_KNOTS, _LOOSENING = 1000, 1.3


def fitted_curve(edges: Array, below: Array, tolerance: float) -> tuple[Curve, float]:
    """The density, and how far its count of states strays from `below`, that at the `edges`."""
    counts = np.diff(below)
    occupied = np.flatnonzero(counts > _EMPTY)
    first, last = occupied[0], occupied[-1] + 1
    counts = np.where(counts > _EMPTY, counts, 0)[first:last]
    # From here on, a knot is the number of an edge.
    gaps = np.flatnonzero(np.diff(occupied) > _GAP)
    jumps = np.union1d(occupied[gaps] + 1, occupied[gaps + 1]) - first
    knots = np.union1d(jumps, np.linspace(0, len(counts), _FEWEST_INTERVALS + 1).astype(int))
    while True:
        lengths = np.diff(knots)
        interval = np.arange(len(lengths)).repeat(lengths)
        rising = (np.arange(len(counts)) + 0.5 - knots[interval]) / lengths[interval]
        held, to_right = (np.add.reduceat(x, knots[:-1]) for x in (counts, counts * rising))
        left, right = _never_negative(lengths, held, to_right, np.isin(knots, jumps))
        fitted = left[interval] + (right - left)[interval] * rising
        misfit = np.maximum.reduceat(np.abs(np.cumsum(fitted - counts)), knots[:-1])
        if not (is_off := misfit > tolerance).any():
            break
        # Between two jumps a single bin is exact, so this ends.
        single = knots[:-1][is_off & (lengths == 1)]
        jumps = np.union1d(jumps, np.append(single, single + 1))
        knots = np.union1d(knots, (knots[:-1] + lengths // 2)[is_off])
        tolerance *= _LOOSENING if len(knots) > _MANY_KNOTS else 1
    energies = edges[first + knots].repeat(2)[1:-1]
    density = np.column_stack([left, right]).ravel() / (edges[1] - edges[0])
    is_new = np.append(True, (np.diff(energies) != 0) | (np.diff(density) != 0))
    return Curve(energies[is_new], density[is_new]), float(misfit.max())


def _never_negative(lengths: Array, held: Array, to_right: Array, jumps: Array) -> Array:
    """The states per bin, as (end, interval). `jumps` marks knots, and gains those it needs."""
    jumps[[0, -1]] = True
    while True:
        ends = _least_squares(lengths, held, to_right, jumps)
        is_alone = jumps[:-1] & jumps[1:]
        ends[:, is_alone] = ends[:, is_alone].clip(0, 2 * (held / lengths)[is_alone])
        if not (dips := ends.min(axis=0) < 0).any():
            return ends
        jumps |= np.append(dips, False) | np.append(False, dips)


def _least_squares(lengths: Array, held: Array, to_right: Array, jumps: Array) -> Array:
    """Solve Σ_j ⟨hat_i, hat_j⟩ value_j = ⟨hat_i, counts⟩. At a jump the hat is cut in two.

    Each interval has `held` states, and their overlap with its rising hat is `to_right`.
    """
    from scipy.linalg import solveh_banded

    left = np.arange(len(lengths)) + np.append(0, jumps[1:-1].cumsum())
    hats = np.array([left, left + 1])
    diagonal = np.bincount(hats.ravel(), np.tile(lengths / 3, 2))
    overlaps = np.bincount(hats.ravel(), np.append(held - to_right, to_right))
    return solveh_banded([np.bincount(left + 1, lengths / 6), diagonal], overlaps)[hats]
