"""A fine histogram as a density with few knots, which quadrature rules can afford.

The density is the least-squares linear spline. It keeps the weight and the mean, and averages the
noise. Intervals are halved until it has the right number of states below every energy.
"""

import numpy as np

from gutz.files.density.curves import Curve
from gutz.ksum.histogram import discrepancy
from gutz.model.arrays import Array

# So many empty bins, a thousandth of the bandwidth, are a gap, in which the density is exactly 0.
_GAP = 160
# Bins with fewer states than this count as empty: all of them together hold less than 3e-8.
_EMPTY = 1e-13
# Across the band at the start. Integrals at high T then keep the accuracy of the k sum itself.
_FEWEST_INTERVALS = 64


def fitted_curve(edges: Array, below: Array, tolerance: float) -> Curve:
    """`below` counts the states below each of the evenly spaced `edges`."""
    occupied = np.flatnonzero(np.diff(below) > _EMPTY)
    longest = (occupied[-1] + 1 - occupied[0]) / _FEWEST_INTERVALS
    energies, density = [], []
    for island in np.split(occupied, np.flatnonzero(np.diff(occupied) > _GAP) + 1):
        start, stop = island[0], island[-1] + 1
        knots, values = _refined(below[start : stop + 1] - below[start], longest, tolerance)
        energies.append(edges[start + np.pad(knots, 1, mode="edge")])
        density.append(np.pad(values, 1) / (edges[1] - edges[0]))
    return Curve(np.concatenate(energies)[1:-1], np.concatenate(density)[1:-1])


def _refined(below: Array, longest: float, tolerance: float) -> tuple[Array, Array]:
    """The knots as numbers of edges, and the states per bin at each."""
    bins, counts = len(below) - 1, np.diff(below)
    knots = np.unique(np.linspace(0, bins, int(np.ceil(bins / longest)) + 1).round().astype(int))
    while True:
        values = _least_squares(counts, knots)
        fitted = np.append(0, np.interp(np.arange(bins) + 0.5, knots, values).cumsum())
        is_off = np.maximum.reduceat(discrepancy(fitted, below), knots[:-1]) > tolerance
        finer = np.union1d(knots, ((knots[:-1] + knots[1:]) // 2)[is_off])
        if len(finer) == len(knots):
            return knots, values
        knots = finer


def _least_squares(counts: Array, knots: Array) -> Array:
    """Solve Σ_j ⟨hat_i, hat_j⟩ value_j = ⟨hat_i, counts⟩, and then fill any negative dips."""
    from scipy.linalg import solveh_banded

    lengths = np.diff(knots)
    rising = (np.arange(len(counts)) + 0.5 - knots[:-1].repeat(lengths)) / lengths.repeat(lengths)
    to_right, in_all = (np.add.reduceat(x, knots[:-1]) for x in (counts * rising, counts))
    overlaps = np.append(in_all - to_right, 0) + np.append(0, to_right)
    areas = (np.append(lengths, 0) + np.append(0, lengths)) / 2
    values = solveh_banded([np.append(0, lengths) / 6, areas * 2 / 3], overlaps)
    # Beside a sharp peak the fit swings below zero. A count that never falls mends that locally.
    held = np.append(0, values * areas).cumsum()
    held = held.clip(0, held[-1])
    held = (np.maximum.accumulate(held) + np.minimum.accumulate(held[::-1])[::-1]) / 2
    return np.diff(held) / areas
