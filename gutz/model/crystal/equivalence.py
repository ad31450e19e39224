"""Which of a cell's correlated orbitals are equivalent, found from H(k) and no symmetry table.

Orbitals may share a self-energy if their local Green functions are then equal too. So all start in
one class. Each class gets an arbitrary Σ, and those whose hybridizations differ are split, until
none is. That also finds sites that are alike only in turned frames.

Wannier90's interpolation breaks a crystal's symmetry between the points of its own mesh, unless it
comes with the shifts of a `wsvec` file. So to be equal on that mesh is enough.
"""

from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import Cell, numbered
from gutz.model.crystal.resolvent import resolvents
from gutz.model.dispersion import Dispersion

# The probes z, from the mean level, in standard deviations of the widest band.
_PROBES = np.array([-1.3 + 1j, 0.1 + 0.8j, 1.2 + 1j])
# So far from the real axis a k sum converges exponentially. Its points are doubled until Δ changes
# by less than this share of a file's noise, or until H(k) would have too many elements.
_SETTLED, _POINTS, _ELEMENTS = 0.2, 2 ** np.arange(4, 13), 2**22
_EXCHANGE = 1.0  # the least splitting of the two spins' Σ, in the same standard deviations


class LocalProbe:
    """The sites have the first orbitals of the Hamiltonian, `sizes` of them each."""

    def __init__(self, hamiltonian: Dispersion, sizes: Sequence[int]) -> None:
        ends = np.cumsum([0, *sizes])
        self._sites, self._count = list(map(slice, ends, ends[1:])), int(ends[-1])
        self._levels, self._is_half = hamiltonian.levels[: self._count], hamiltonian.is_real
        self._deviations = hamiltonian.deviations[: self._count]
        self._deviation, self._own_mesh = self._deviations.max(), hamiltonian.on_own_mesh()
        self._noise = hamiltonian.noise(range(self._count))
        self._z = self._levels.mean() + self._deviation * _PROBES
        free = np.array(np.inf)
        for points in _POINTS.tolist():
            self._matrices, self._weights = hamiltonian.sampled(points)
            before, free = free, self._hybridizations(np.zeros(self._count))
            is_settled = np.abs(free - before).max() < _SETTLED * self._noise
            if is_settled or 2 * self._matrices.size >= _ELEMENTS:
                break
        self._free = free  # Δ at U = 0

    def classes(self, labels: Sequence[Hashable]) -> tuple[int, ...]:
        """The coarsest classes that keep orbitals with different `labels` apart."""
        classes = self._by_site(numbered(labels))
        while True:
            self_energy = self._self_energy(classes)
            distance = _distances(self._hybridizations(self_energy))
            if self._own_mesh is not None:
                own = np.vstack(
                    [self._hybridizations(self_energy, self._own_mesh), self._deviations]
                )
                distance = np.minimum(distance, _distances(own))
            near = np.maximum(distance, _distances(self._levels[None])) <= self._noise
            firsts: list[int] = []
            for m, label in enumerate(classes):
                firsts.append(next((n for n in firsts if classes[n] == label and near[n, m]), m))
            if (finer := self._by_site(numbered(firsts))) == classes:
                return classes
            classes = finer

    def allows(self, cell: Cell, classes: tuple[int, ...]) -> bool:
        """Whether a state can have these classes of the distinct orbitals.

        Splitting a class must not make equivalent sites inequivalent.
        """
        own = np.take(classes, cell.copy_of).tolist()
        return self.classes(own) == numbered(own)

    def exchangeable(self, cell: Cell, classes: tuple[int, ...]) -> tuple[int, ...]:
        """As `Lattice.exchangeable`, for these classes of the distinct orbitals."""
        firsts: list[int] = []
        for m, label in enumerate(classes):
            equivalent = (n for n in firsts if classes[n] == label)
            firsts.append(next((n for n in equivalent if self._may_swap(cell.copy_of, n, m)), m))
        return numbered(firsts)

    def _may_swap(self, labels: Array, one: int, other: int) -> bool:
        """Whether the orbitals with these two labels swap their Δ if they swap their Σ."""
        swapped = np.select([labels == one, labels == other], [other, one], labels)
        before, after = (
            self._hybridizations(self._self_energy(x))[:, np.unique(x, return_index=True)[1]]
            for x in (labels, swapped)
        )
        return bool(np.abs(before - after).max() <= self._noise)

    def asymmetry(self, classes: Sequence[int]) -> float:
        """How far the Δ of equivalent orbitals differ beyond the noise, over the largest Δ."""
        largest = self._spread(classes)
        return float(largest / np.abs(self._free).max()) if largest > 2 * self._noise else 0.0

    def _spread(self, classes: Sequence[int]) -> float:
        return float(_distances(self._free)[np.equal.outer(classes, classes)].max())

    def site_greens(self, self_energy: Array | None = None) -> list[Array]:
        """The local G of each site, by default at U = 0, as (probe, orbital, orbital)."""
        green, _ = self._green(np.zeros(self._count) if self_energy is None else self_energy)
        if self._is_half:
            green = (green + green.swapaxes(1, 2)) / 2
        return [green[:, site, site] for site in self._sites]

    def dropped(self) -> float:
        """The largest off-diagonal element of a site's Δ at U = 0, over the largest diagonal.

        An element of the on-site block counts as a part of Δ.
        """
        return self._dropped(np.zeros(self._count))

    def _dropped(self, self_energy: Array) -> float:
        zeta, shares = self._z[:, None] - self_energy[: self._count], []
        for site, green in zip(self._sites, self.site_greens(self_energy), strict=True):
            unit, inverse = np.eye(site.stop - site.start), np.linalg.inv(green)
            size = np.abs((zeta - self._levels)[:, site, None] * unit - inverse).max(axis=0)
            largest = (size * (1 - unit)).max()
            shares.append(largest / size.diagonal().max() if largest > self._noise else 0.0)
        return float(max(shares))

    def _by_site(self, classes: tuple[int, ...]) -> tuple[int, ...]:
        """Orbitals are equivalent only if their whole sites are."""
        return numbered(
            [(c, *sorted(classes[site])) for site in self._sites for c in classes[site]]
        )

    def _self_energy(self, labels: Sequence[int] | Array) -> Array:
        """An arbitrary causal Σ, which differs between the labels."""
        turns = np.sqrt([2, 3]) * (np.array(labels)[:, None] + 1) % 1
        return self._deviation * (turns @ [0.6, -0.3j])

    def _hybridizations(self, self_energy: Array, mesh: Array | None = None) -> Array:
        """Δ as (probe, orbital)."""
        green, zeta = self._green(self_energy, mesh)
        return zeta - self._levels - 1 / np.einsum("zaa->za", green)

    def _green(self, self_energy: Array, mesh: Array | None = None) -> tuple[Array, Array]:
        """The local G as (probe, orbital, orbital), and z − Σ as (probe, orbital)."""
        matrices, weights = self._matrices, self._weights
        if mesh is not None:
            matrices, weights = mesh, np.full(len(mesh), 1 / len(mesh))
        zeta = self._z[:, None] - np.pad(self_energy, (0, matrices.shape[1] - len(self_energy)))
        green = np.zeros((self._count, self._count, len(zeta)), dtype=complex)
        for some, k, each in resolvents(zeta.T, np.moveaxis(matrices, 0, 2)):
            green[..., some] += each[: self._count, : self._count] @ weights[k]
        return np.moveaxis(green, 2, 0), zeta[:, : self._count]


class OrderProbe(LocalProbe):
    """The same under a magnetic pattern, where each spin has a Σ and a Δ of its own.

    `magnetic` is the Hamiltonian of the magnetic cell, and `spins` are its `Pattern.local_spins`.
    `classes` are the paramagnet's.
    """

    def __init__(
        self, paramagnet: LocalProbe, classes: Sequence[int], magnetic: Dispersion, spins: Array
    ) -> None:
        vars(self).update(vars(paramagnet))
        # What tells equivalent orbitals apart in the paramagnet is no effect of the order.
        self._noise, self._own_mesh = self._noise + 2 * paramagnet._spread(classes), None
        # The first cell's orbitals come first. With both true spins they have both of their own.
        self._spins, self._cells = spins, magnetic.orbitals // self._matrices.shape[1]
        self._matrices, self._weights = magnetic.sampled(len(self._weights) // self._cells)

    def dropped(self) -> float:
        """With the spins split by the exchange alone."""
        return max(map(self._dropped, self._by_true_spin(np.zeros(self._count))))

    def _by_true_spin(self, self_energy: Array) -> Array:
        """A Σ whose spins differ, as (true spin, orbital of the magnetic cell)."""
        size = self._spins.shape[1] // self._cells
        by_spin = self_energy + np.outer([-1, 1], (self_energy + _EXCHANGE * self._deviation) / 2)
        by_spin = np.pad(by_spin, [(0, 0), (0, size - self._count)])
        return by_spin[self._spins, np.tile(np.arange(size), self._cells)]

    def _hybridizations(self, self_energy: Array, mesh: Array | None = None) -> Array:
        """Δ as (spin and probe, orbital)."""
        count = self._count
        found = np.zeros((len(self._spins), count, len(self._z)), dtype=complex)
        for spins, own in zip(self._spins, self._by_true_spin(self_energy), strict=True):
            found[spins[:count], np.arange(count)] = super()._hybridizations(own).T
        return found.mT.reshape(-1, count)


def _distances(values: Array) -> Array:
    """The largest difference between each two columns."""
    return np.abs(values[:, :, None] - values[:, None]).max(axis=0)


def cell_of(classes: Sequence[int], sizes: Sequence[int], ligands: int) -> Cell:
    """`classes` are those of the sites' orbitals. Equivalent ones are matched in their order."""
    places: dict[tuple[int, int], int] = {}
    sites, ends = [], np.cumsum([0, *sizes])
    for own in (list(classes[start:end]) for start, end in pairwise(ends)):
        keys = [(label, own[:m].count(label)) for m, label in enumerate(own)]
        sites.append(tuple(places.setdefault(key, len(places)) for key in keys))
    return Cell(tuple(sites), ligands)
