"""The states of a tight-binding Hamiltonian below an energy, by the linear tetrahedron method.

Each cell of a regular k grid is cut into simplices: segments, triangles or tetrahedra, as the
lattice has one, two or three dimensions. A band is taken as linear within each. If its corners have
the energies e₀ ≤ … ≤ e_d, the share of a simplex that lies below ε follows from the recursion

    F(e₀ … e_d) = t F(e₀ … e_{d−1}) + (1 − t) F(e₁ … e_d),    t = (ε − e₀)/(e_d − e₀),

where F of a single corner is a step. Unlike a sum over k points, this resolves any small energy.
"""

from functools import reduce
from itertools import permutations, product

import numpy as np

from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.crystal.rule import NO_HOPS

# A grid has at most so many points, by its dimension, and so many points × (orbitals² + 6).
_MOST_POINTS, _MOST_EFFORT = {1: 2**14, 2: 2**17, 3: 2**19}, 2**22


def grid_matrices(hoppings: Hoppings) -> Array:
    """H(k) as (k₁, …, k_d, orbital, orbital), with an even number of cells along each axis.

    With real hoppings, the last axis covers half the zone, with both its ends.
    """
    vectors, hops = hoppings.straight_axes
    axes = np.flatnonzero(hops > NO_HOPS * hops.max())
    points = min(_MOST_POINTS[len(axes)], _MOST_EFFORT / (hoppings.orbitals**2 + 6))
    # An axis adds an error of its hopping over its side squared, and these sides make them equal.
    sides = np.sqrt(hops[axes])
    sides = 4 * np.ceil(sides * (points / sides.prod()) ** (1 / len(axes)) / 4).astype(int)
    transform = np.fft.rfftn if hoppings.is_real else np.fft.fftn

    def summed(elements: Array) -> Array:
        folded = np.zeros((elements.shape[1], *sides), elements.dtype)
        np.add.at(np.moveaxis(folded, 0, -1), tuple((vectors[:, axes] % sides).T), elements)
        return transform(folded, axes=range(1, folded.ndim))

    return hoppings.fourier_sum(summed)


class Tetrahedra:
    """`levels` are (band, k₁, …, k_d), with both ends of each axis. A band holds one state."""

    def __init__(self, levels: Array) -> None:
        self._levels, dimensions = np.ascontiguousarray(levels), levels.ndim - 1
        strides = np.cumprod([1, *levels.shape[:1:-1]])[::-1]
        # A simplex is a way from a cell's first corner to the opposite one, as (way, corner).
        self._ways = np.pad(np.cumsum(list(permutations(strides)), axis=1), [(0, 0), (1, 0)])
        ends = list(product((slice(-1), slice(1, None)), repeat=dimensions))
        corners = [levels[:, *end] for end in ends]
        # These are (cell of a band,).
        self._firsts = np.arange(levels.size).reshape(levels.shape)[:, *ends[0]].ravel()
        self._bounds = [reduce(extreme, corners).ravel() for extreme in (np.minimum, np.maximum)]
        self._simplices = corners[0][0].size * len(self._ways)  # of a band

    def below(self, energies: Array) -> Array:
        """The states below each of these rising energies."""
        from gutz.model.compiled.simplices import count_simplices

        lowest, highest = self._bounds
        is_below, counts = highest < energies[0], np.zeros((2, len(energies) + 1))
        cells = self._firsts[~is_below & (lowest < energies[-1])]
        scratch = np.empty((2, self._levels.ndim))
        count_simplices(self._levels.ravel(), cells, self._ways, energies, counts, scratch)
        states = np.count_nonzero(is_below) * len(self._ways) + counts[0].cumsum() + counts[1]
        return states[:-1] / self._simplices
