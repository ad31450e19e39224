"""The Gutzwiller matrix φ, reduced to the amplitudes that symmetry allows.

φ has a physical index on the left and a quasiparticle index on the right. With φ = Σ_k v_k B_k in
an orthonormal basis of real matrices, every average is a quadratic form in the amplitudes v.
Orbitals are taken in classes of equivalent ones. A sector is the set of amplitudes with one
quasiparticle filling of each class.

Axes: `point`, `class`, `sector`, `amplitude`; `entry` is a matrix element of φ within a block.
"""

from functools import cache

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.thermal import ThermalBands
from gutz.model.hamiltonian import Model
from gutz.model.site.atom import atom

# The generators' elements are of order one, so what is smaller than this is rounding.
_RANK = 1e-9
# Multiplets this close, relative to the largest energy, count as degenerate.
_DEGENERATE = 1e-12
# Newton's method for the filling: how many steps, the longest, and one that leaves only rounding.
_FILLING_STEPS, _LONGEST_TILT, _LAST_TILT = 60, 4.0, 1e-8


class _Space:
    """The matrices that the flow can reach from φ = 1, whatever U, J and the levels are.

    They are found by applying each term of the flow until nothing new comes. That finds every
    symmetry at once. Three Kanamori orbitals keep 54 amplitudes, or 13 if they are equivalent.
    """

    def __init__(self, classes: tuple[int, ...], interaction: str | None) -> None:
        site = atom(len(classes))
        self.rows, self.columns = np.nonzero(site.block[:, None] == site.block)
        member = np.equal.outer(range(max(classes) + 1), classes)
        average = member / member.sum(axis=1, keepdims=True)  # (class, orbital)
        electrons = member @ site.occupation.sum(axis=1)  # (class, state)

        left, right = np.ix_(self.rows, self.rows), np.ix_(self.columns, self.columns)
        # Tr φ† c† φ c, which is linear in each φ.
        hopping = np.array([sum(c[left] * c[right] for c in spins) for spins in site.creation])
        hopping = np.tensordot(average, hopping + hopping.swapaxes(1, 2), 1) / 4
        exchange = site.exchange(interaction)[left] if interaction else 0
        exchange = exchange * (self.columns[:, None] == self.columns)
        generators = np.array([*hopping, exchange, *map(np.diag, electrons[:, self.rows])])

        fillings, sector = np.unique(electrons[:, self.columns], axis=1, return_inverse=True)
        in_sector = np.equal.outer(range(fillings.shape[1]), sector.ravel())
        vectors, size = 1.0 * (self.rows == self.columns)[None], 0
        while True:
            parts = [_orthonormal(vectors, entries) for entries in in_sector]
            basis = np.vstack(parts)
            if len(basis) == size:
                break
            vectors, size = np.vstack([basis, *(basis @ generators)]), len(basis)

        self.basis = basis  # (amplitude, entry)
        self.sector = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        self.electrons = fillings.T  # (sector, class)
        self.hopping, self.exchange = hopping, exchange


def _orthonormal(vectors: Array, entries: Array) -> Array:
    """A basis for the parts of the rows of `vectors` that lie within `entries`."""
    _, singular, rows = np.linalg.svd(vectors[:, entries], full_matrices=False)
    basis = np.zeros((int(np.sum(singular > _RANK)), len(entries)))
    basis[:, entries] = rows[: len(basis)]
    return basis


_space = cache(_Space)


def equivalence_classes(model: Model) -> tuple[int, ...]:
    """For each orbital, the number of its class."""
    distinct = list(dict.fromkeys(model.bands))
    return tuple(distinct.index(band) for band in model.bands)


class Projector:
    """The amplitudes of one model, in the basis of its multiplets, and the forms over them."""

    def __init__(self, model: Model, classes: tuple[int, ...]) -> None:
        site, space = atom(model.orbitals), _space(classes, model.interaction if model.J else None)
        self.model, self.classes = model, np.array(classes)
        first = [classes.index(label) for label in range(max(classes) + 1)]
        self.bands = ThermalBands([model.bands[orbital] for orbital in first])
        self.spin_orbitals = 2 * np.bincount(classes)  # (class,)
        self.rows, self.columns, self.sector = space.rows, space.columns, space.sector

        # (sector, class): the quasiparticles, and their number per spin-orbital
        self.electrons = space.electrons
        self.occupation = space.electrons / self.spin_orbitals
        # (sector,): N − n
        self.excess = space.electrons.sum(axis=1) - model.filling
        # (amplitude, sector)
        self.in_sector = 1.0 * np.equal.outer(self.sector, range(len(self.excess)))

        # At fixed filling a common level is a constant, which would only cost digits.
        levels = np.array(model.levels) - min(model.levels)
        electrons = site.occupation.sum(axis=1)
        diagonal = (model.U * site.pairs + levels @ electrons)[self.rows]
        energies, self.basis = _diagonalised(np.diag(diagonal) + model.J * space.exchange, space)
        # Counted from the lowest multiplet near n, a Mott insulator's energy is exactly 0.
        lowest = energies[np.abs(self.excess[self.sector]) <= 0.5].min()
        self.energies = energies - lowest
        self.energy_offset = lowest + model.filling * min(model.levels)

        self.hopping = self.basis @ space.hopping @ self.basis.T  # (class, amplitude, amplitude)
        self.hopping[np.abs(self.hopping) < _DEGENERATE] = 0
        self.identity = self.basis @ (self.rows == self.columns)

        # The largest and the smallest energy on which anything happens.
        self.largest_scale = model.U + levels.max() + self.bands.widths.max()
        gaps = np.diff(np.unique(self.energies))
        doping = abs(model.filling - round(model.filling)) or 1
        self.smallest_scale = min(gaps.min(initial=np.inf), doping * self.bands.widths.min())

    def at_filling(self, amplitudes: Array) -> Array:
        """The amplitudes times exp(μN/2), normalised, with μ such that the filling is right."""
        probability = amplitudes**2 @ self.in_sector
        sides = np.maximum(np.outer(self.excess, [1, -1]), 0)
        mu = np.zeros((len(amplitudes), 1))
        for _ in range(_FILLING_STEPS):
            tilted = probability * np.exp(mu * self.excess)
            # In the ratio of electrons to holes, a Mott insulator's few of each keep their digits.
            charge, slope = tilted @ sides, tilted @ sides**2
            step = np.log(charge[:, 1] / charge[:, 0]) / (slope / charge).sum(axis=1)
            mu[:, 0] += np.minimum(np.maximum(step, -_LONGEST_TILT), _LONGEST_TILT)
            if not (np.abs(step) > _LAST_TILT).any():
                break
        amplitudes = amplitudes * np.exp(mu * self.excess / 2)[:, self.sector]
        return amplitudes / np.linalg.norm(amplitudes, axis=1, keepdims=True)

    def quasiparticles(self, amplitudes: Array) -> tuple[Array, Array, Array]:
        """q, 1 − q and R, each as (point, class)."""
        probability = amplitudes**2 @ self.in_sector
        filling, holes = probability @ self.occupation, probability @ (1 - self.occupation)
        hopping = np.vecdot(amplitudes @ self.hopping, amplitudes).T
        return filling, holes, hopping / np.sqrt(filling * holes)

    def observables(self, amplitudes: Array, weight: Array, band_energy: Array) -> dict[str, Array]:
        """What both methods report. `weight` is R² and `band_energy` is K, as (point, class)."""
        site = atom(self.model.orbitals)
        # Physical averages come from φφ†. With pair hopping they are not the quasiparticles'.
        probability = (amplitudes @ self.basis) ** 2
        filling = probability @ site.occupation.sum(axis=1).T[self.rows]
        local_energy = amplitudes**2 @ self.energies + self.energy_offset
        return {
            "kinetic_energy": (weight * band_energy) @ self.spin_orbitals,
            "interaction_energy": local_energy - filling @ self.model.levels,
            "local_moment": probability @ site.moment_squared[self.rows],
            "orbital_filling": filling,
            "orbital_double_occupancy": probability @ site.doubles.T[self.rows],
            "orbital_quasiparticle_weight": weight[:, self.classes],
        }


def _diagonalised(hamiltonian: Array, space: _Space) -> tuple[Array, Array]:
    """The multiplets' energies, and the basis that goes with them, sector by sector."""
    energies, basis = np.empty(len(space.basis)), np.empty_like(space.basis)
    for sector in range(len(space.electrons)):
        here = space.sector == sector
        energies[here], rotation = np.linalg.eigh(
            space.basis[here] @ hamiltonian @ space.basis[here].T
        )
        basis[here] = rotation.T @ space.basis[here]
    ordered = np.sort(energies)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > _DEGENERATE * np.abs(ordered).max()]
    return distinct[np.searchsorted(distinct, energies, side="right") - 1], basis
