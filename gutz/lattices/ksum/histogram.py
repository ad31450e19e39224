"""The k sum: each orbital's states in fine bins, with the points doubled until they agree.

Nothing is interpolated between k points and nothing is smeared, so crossing bands, flat bands and
van Hove points need no care. What is left is noise, and the two halves of the points measure it.
"""

from collections.abc import Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from gutz.lattices.ksum.points import MOST_POINTS, hamiltonians
from gutz.lattices.ksum.spectra import spectra
from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings

# A bin is 6e-6 of the bandwidth.
_BINS = 2**18
# The first points find the band edges to well within this share of the bandwidth.
_MARGIN = 0.25
# In states per spin. A filling has two spins, and an error from the chemical potential as well.
_TARGET_ERROR = 1e-5
# A flat band may fall into either of two bins. So the error leaves out this many worst bins.
_FLAT_BINS = 16
# In three dimensions a Fermi surface passes N^(2/3) of N points, so the noise goes as N^(−2/3).
_GAIN_OF_DOUBLING = 2 ** (2 / 3)
# One pair of halves may agree by chance, so the error is told from this many doublings.
_ESTIMATES = 3
# Matrix elements in a batch, which then fits into the processor's cache.
_BATCH_ELEMENTS = 2**18
_LARGEST_BATCH = 2**14
# The sum may not end before it has several points to a bin, unless its time is up.
_ENOUGH_POINTS = 2**19
# Smaller rules miss too much for their halves to tell the error.
_FEWEST_POINTS = 2**13
# Points × orbitals², for sets that need LAPACK: about half a minute.
_MOST_ELEMENTS = 2**27


class Histogram(NamedTuple):
    edges: Array  # (edge,), evenly spaced
    below: Array  # (orbital, edge): the states per spin below each edge
    noise: Array  # (orbital, edge): half the difference between the two halves of the points
    error: float  # estimated, of any entry of `below`
    points: int


def converged_histogram(hoppings: Hoppings, picked: Sequence[int]) -> Histogram:
    sets = hoppings.coupled_sets(picked)
    elements = max(map(len, sets)) ** 2
    batch = min(_power_of_two(_BATCH_ELEMENTS / elements), _LARGEST_BATCH)
    affordable = max(_power_of_two(_MOST_ELEMENTS / elements), _FEWEST_POINTS)
    most = affordable if elements > 9 else MOST_POINTS
    # Each batch has the energies and weights of each set.
    batches = zip(
        *(map(spectra, hamiltonians(hoppings.among(s), batch)) for s in sets), strict=True
    )
    first = list(islice(batches, max(_FEWEST_POINTS // 2 // batch, 1)))
    edges = _edges(np.concatenate([energies for each in first for energies, _ in each], axis=None))
    remaining = chain(first, batches)

    def states_below(points: int) -> Array:
        """The states per spin below each edge, summed over the next `points` k points."""
        counts = np.zeros((len(picked), _BINS + 1))
        for each in islice(remaining, points // batch):
            for members, (energies, weights) in zip(sets, each, strict=True):
                place = (energies.ravel() - edges[0]) * (_BINS / (edges[-1] - edges[0]))
                upper_edges = place.astype(np.intp).clip(0, _BINS - 1) + 1
                for row, orbital in enumerate(picked):
                    if orbital in members:
                        np.add.at(counts[row], upper_edges, weights[members.index(orbital)].ravel())
        below = np.maximum(counts, 0).cumsum(axis=1)
        return below / below[:, -1:]

    points = len(first) * batch
    below, estimates = states_below(points), np.empty(0)
    while True:
        other = states_below(points)
        below, noise, points = (below + other) / 2, (below - other) / 2, 2 * points
        estimates = np.append(estimates / _GAIN_OF_DOUBLING, _error(noise))[-_ESTIMATES:]
        error = float(np.sqrt(np.mean(estimates**2)))
        if (error <= _TARGET_ERROR and points >= _ENOUGH_POINTS) or points >= most:
            return Histogram(edges, below, noise, error, points)


def _error(noise: Array) -> float:
    """The error of the whole sum, from error(half)² = error(whole)² + noise² = (gain·error)²."""
    largest = np.partition(np.abs(noise), -_FLAT_BINS)[:, -_FLAT_BINS].max()
    return float(largest / np.sqrt(_GAIN_OF_DOUBLING**2 - 1))


def _edges(energies: Array) -> Array:
    margin = _MARGIN * np.ptp(energies)
    return np.linspace(energies.min() - margin, energies.max() + margin, _BINS + 1)


def _power_of_two(at_most: float) -> int:
    return 2 ** max(int(np.log2(at_most)), 0)
