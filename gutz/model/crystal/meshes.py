"""A crystal's hopping T(k) on a ladder of k meshes, from which every k sum picks its own."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import Cell
from gutz.model.compiled import packed
from gutz.model.crystal.gauge import real_if_possible
from gutz.model.crystal.stars import stars
from gutz.model.dispersion import Dispersion, FixedMesh
from gutz.model.quasiparticles import MESH_GOAL

_FEWEST_POINTS = 16
# Points × (orbitals² + 6) of the usual mesh. A thermal average then takes about 50 ms.
_USUAL_EFFORT = 2**17.3
_FINER_MESHES = 4  # beyond the usual one


class OnMesh(NamedTuple):
    hopping: Array  # T(k), as (k, orbital, orbital)
    weights: Array  # (k,), with a sum of 1


class Meshes:
    """Meshes are numbered from 0, and each has twice the points of the one before.

    A file's fixed mesh is the only one. `class_of` has the class of each orbital of `hamiltonian`.
    """

    def __init__(self, hamiltonian: Dispersion, cell: Cell, class_of: Array) -> None:
        self._hamiltonian, self.cell, self.class_of = hamiltonian, cell, class_of
        self.class_levels = self.class_means(hamiltonian.levels)
        self._samples: dict[int, OnMesh] = {}
        self._irreducible: dict[bytes, OnMesh] = {}
        self._lanes: dict[tuple[int, bytes], OnMesh] = {}

        effort = _USUAL_EFFORT / (hamiltonian.orbitals**2 + 6) / _FEWEST_POINTS
        self.usual_mesh = max(int(np.log2(effort)), 3)
        self.finest_mesh, self.fixed_points = self.usual_mesh + _FINER_MESHES, 0
        if isinstance(hamiltonian, FixedMesh):
            self.usual_mesh = self.finest_mesh = 0
            self.fixed_points = len(hamiltonian.matrices)

    def class_means(self, values: Array) -> Array:
        return np.bincount(self.class_of, values) / np.bincount(self.class_of)

    def points(self, mesh: int) -> int:
        return self.fixed_points or _FEWEST_POINTS << mesh

    def sample(self, mesh: int) -> OnMesh:
        if mesh in self._samples:
            return self._samples[mesh]
        sample = OnMesh(*self.hopping.sampled(self.points(mesh)))
        # Those who need a finer mesh again keep it in a form of their own.
        if mesh <= self.usual_mesh:
            self._samples[mesh] = sample
        return sample

    def irreducible(self, mesh: int, class_of: Array) -> OnMesh:
        """One point of each star, for averages over these classes, which are (block, orbital).

        Only a fixed mesh has stars. In a cold metal, the error of a sum is set by the number of
        distinct points, so a symmetric mesh would gain nothing over the lattice rule.
        """
        if not self.fixed_points:
            return self.sample(mesh)
        if (key := class_of.tobytes()) not in self._irreducible:
            hopping, weights = self.sample(mesh)
            # The ligands' width may be that of a whole window of bands.
            width = self.class_widths[self.class_of[: len(self.cell.copy_of)]].max()
            first = stars(hopping, class_of, width, MESH_GOAL * width)
            kept, star = np.unique(first, return_inverse=True)
            self._irreducible[key] = OnMesh(hopping[kept], np.bincount(star, weights))
        return self._irreducible[key]

    def in_lanes(self, mesh: int, class_of: Array) -> OnMesh:
        """The `irreducible` points for the compiled sums, with a real T if there is one."""
        if (key := (mesh, class_of.tobytes() if self.fixed_points else b"")) not in self._lanes:
            hopping, weights = self.irreducible(mesh, class_of)
            self._lanes[key] = OnMesh(packed(real_if_possible(hopping)), packed(weights))
        return self._lanes[key]

    @cached_property
    def hopping(self) -> Dispersion:
        """T(k), which is H(k) less the classes' levels."""
        # Equivalent orbitals' levels differ only by noise, which is dropped. Ligands keep theirs.
        levels = self._hamiltonian.levels - self.class_levels[self.class_of]
        levels[: len(self.cell.copy_of)] = 0
        return self._hamiltonian.with_levels(levels)

    @cached_property
    def variances(self) -> Array:
        """∫dk (T²)_aa of each orbital."""
        return self.hopping.second_moments.sum(axis=1) + self.hopping.levels**2

    @cached_property
    def class_widths(self) -> Array:
        """Twice the standard deviation of T. An orbital that does not hop gets a little too."""
        widths = 2 * np.sqrt(self.class_means(self.variances))
        return np.maximum(widths, 1e-3 * widths.max())
