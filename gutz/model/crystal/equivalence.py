"""Which of a cell's correlated orbitals are equivalent, found from H(k) and no symmetry table.

Orbitals may share a self-energy if their local Green functions are then equal too. So all start in
one class. Each class gets an arbitrary Σ, and those whose hybridizations differ are split, until
none is. That also finds sites that are alike only in turned frames.
"""

from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import Cell
from gutz.model.crystal.dispersion import Dispersion

# The probes z, from the mean level, in standard deviations of the widest band. So far from the
# real axis, this many k points sum G to well below the noise of a file.
_PROBES, _POINTS = np.array([-1.3 + 1j, 0.1 + 0.8j, 1.2 + 1j]), 4096


class LocalProbe:
    """The sites have the first orbitals of the Hamiltonian, `sizes` of them each."""

    def __init__(self, hamiltonian: Dispersion, sizes: Sequence[int]) -> None:
        ends = np.cumsum([0, *sizes])
        self._sites, self._count = list(map(slice, ends, ends[1:])), int(ends[-1])
        self._matrices, self._weights = hamiltonian.sampled(_POINTS)
        self._levels = hamiltonian.levels[: self._count]
        self._deviation = hamiltonian.second_moments[: self._count].sum(axis=1).max() ** 0.5
        self._noise = hamiltonian.noise(range(self._count))

    def classes(self, labels: Sequence[Hashable]) -> tuple[int, ...]:
        """The coarsest classes that keep orbitals with different `labels` apart."""
        classes = self._by_site(numbered(labels))
        while True:
            # Any Σ will do that tells the classes apart, and is causal.
            turns = np.sqrt([2, 3]) * (np.array(classes)[:, None] + 1) % 1
            green, zeta = self._green(self._deviation * (turns @ [0.6, -0.3j]))
            prints = np.vstack([zeta - 1 / np.einsum("zaa->za", green), self._levels]).T
            firsts: list[int] = []
            for m, label in enumerate(classes):
                alike = (n for n in firsts if classes[n] == label)
                near = (n for n in alike if np.abs(prints[n] - prints[m]).max() <= self._noise)
                firsts.append(next(near, m))
            if (finer := self._by_site(numbered(firsts))) == classes:
                return classes
            classes = finer

    def dropped(self) -> float:
        """The largest off-diagonal element of a site's Δ at U = 0, over the largest diagonal."""
        green, zeta = self._green(np.zeros(self._count))
        shares = []
        for site in self._sites:
            unit = np.eye(site.stop - site.start)
            inverse = np.linalg.inv(green[:, site, site])
            size = np.abs((zeta - self._levels)[:, site, None] * unit - inverse).max(axis=0)
            largest = (size * (1 - unit)).max()
            shares.append(largest / size.diagonal().max() if largest > self._noise else 0.0)
        return float(max(shares))

    def _by_site(self, classes: tuple[int, ...]) -> tuple[int, ...]:
        """Orbitals are equivalent only if their whole sites are."""
        return numbered(
            [(c, *sorted(classes[site])) for site in self._sites for c in classes[site]]
        )

    def _green(self, self_energy: Array) -> tuple[Array, Array]:
        """The local G as (probe, orbital, orbital), and z − Σ as (probe, orbital)."""
        z = self._levels.mean() + self._deviation * _PROBES
        zeta = z[:, None] - np.pad(self_energy, (0, self._matrices.shape[1] - self._count))
        green = [
            np.tensordot(self._weights, np.linalg.inv(np.diag(each) - self._matrices), 1)
            for each in zeta
        ]
        return np.array(green)[:, : self._count, : self._count], zeta[:, : self._count]


def numbered(labels: Sequence[Hashable]) -> tuple[int, ...]:
    """From 0, in the order in which they first appear."""
    distinct = list(dict.fromkeys(labels))
    return tuple(distinct.index(label) for label in labels)


def cell_of(classes: Sequence[int], sizes: Sequence[int], ligands: int) -> Cell:
    """`classes` are those of the sites' orbitals. Twins are matched in the order that they have."""
    places: dict[tuple[int, int], int] = {}
    sites, ends = [], np.cumsum([0, *sizes])
    for own in (list(classes[start:end]) for start, end in pairwise(ends)):
        keys = [(label, own[:m].count(label)) for m, label in enumerate(own)]
        sites.append(tuple(places.setdefault(key, len(places)) for key in keys))
    return Cell(tuple(sites), ligands)
