"""The part of a paramagnet's particle–hole bubble that is not local, at a wave vector q.

With G(k) = (ζ − T(k))⁻¹ as in `medium`, and G_a = ∫dk G_aa(k),

    Π_ab(q, iω) = ∫dk G_ab(k + q) G_ba(k),    N_ab = (Π_ab − δ_ab G_a²)/(G_a G_b)².

A change δζ_b with that wave vector changes the hybridizations by δΔ_a = −Σ_b N_ab G_b² δζ_b.
a and b run over the orbitals of all sites. If there are ligands, one more row has the sum over
them, with 1 in place of G_a and nothing taken off. q is in units of the reciprocal vectors.
"""

from abc import ABC, abstractmethod
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.crystal.meshes import Meshes
from gutz.model.crystal.resolvent import resolvents
from gutz.model.crystal.rule import generator
from gutz.model.dispersion import Dispersion, FixedMesh
from gutz.model.lattice import Lattice
from gutz.model.wavevectors import wavevectors

_STEP = 1e-5  # of a finite difference in ζ, over Im ζ
# A frequency's k mesh is doubled until N changes by less than this share of its scale.
_GOAL, _ROUGH_GOAL = 3e-4, 2e-2
# Where Im ζ is below the band width, two meshes may agree by accident. So the pair before must
# agree too, within this factor.
_CONFIRMED = 30
_TAIL = 2  # band widths. Beyond this Im ζ, the first mesh is enough for a rough N
_COARSER = 2  # the slope's mesh is so many doublings below that of N


class Bubble(NamedTuple):
    values: Array  # N, as (row, row, frequency)
    error: Array  # the same: its last change, where a k sum has run out of points
    slope: Array  # ∂N/∂ζ_c, as (class, row, row, frequency). It is rough, and only carries noise


class Bubbles(ABC):
    """N at each wave vector that a lattice with equal spins has."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self.simple = np.array(wavevectors(lattice))  # with the entries 0 and ½

    @abstractmethod
    def at(self, zeta: Array, q: Array, rough: bool = False) -> Bubble:
        """`zeta` is (class, frequency). A `rough` bubble is cheaper, and may lack the slope."""

    def nearest(self, q: Array) -> Array:
        """A wave vector that the lattice has, and near q if it has many."""
        return 0 * q


def bubbles_of(lattice: Lattice) -> Bubbles:
    if isinstance(own := lattice.dispersion, Hoppings):
        return _HoppingBubbles(lattice, own)
    return _FixedMeshBubbles(lattice, own) if isinstance(own, FixedMesh) else _BandBubbles(lattice)


@lru_cache(maxsize=16)
def _rule(band: Band, resolution: float) -> tuple[Array, Array]:
    return band.uniform_rule(resolution)


def _nudged(zeta: Array) -> tuple[Array, Array]:
    """ζ, and then ζ with each class moved in turn; and those steps as (class, 1, 1, frequency)."""
    steps = _STEP * zeta.imag
    return zeta + np.eye(len(zeta) + 1, len(zeta), -1)[..., None] * steps, steps[:, None, None]


class _BandBubbles(Bubbles):
    """Densities of states have q = 0, and perhaps a staggered q at which ε(k + q) = −ε(k)."""

    def at(self, zeta: Array, q: Array, rough: bool = False) -> Bubble:
        lattice, (variants, steps) = self._lattice, _nudged(zeta)
        sign, by_orbital = -1 if np.any(q % 1) else 1, []
        # As a power of 2, the least Im ζ seldom calls for a new rule.
        resolution = 2 ** np.floor(np.log2(zeta.imag.min()))
        for band, kind in zip(lattice.bands, lattice.orbital_classes, strict=True):
            energies, weights = _rule(band, resolution)
            green, shifted = (1 / (variants[:, kind, :, None] - x * energies) for x in (1, sign))
            local = (green @ weights)[..., None]
            by_orbital.append((green - local) * (shifted - local) / local**4 @ weights)
        diagonal = np.stack(by_orbital, axis=1)[:, lattice.cell.copy_of, None]
        values, *moved = diagonal * np.eye(diagonal.shape[1])[..., None]
        return Bubble(values, 0 * values, (moved - values) / steps)


class _Pair(NamedTuple):
    """T at points that are q apart, as (orbital, orbital, k), and their weights."""

    shifted: Array
    plain: Array
    weights: Array
    lacking: Array | float = 0.0  # (a, b): the limit of N at large ω, less this mesh's sum of it


class _SummedBubbles(Bubbles):
    """Each frequency gets finer meshes until its N stops changing."""

    def __init__(self, lattice: Lattice, hopping: Dispersion) -> None:
        super().__init__(lattice)
        cell, self._count = lattice.cell, len(lattice.cell.copy_of)
        own = np.take(lattice.orbital_classes, cell.copy_of)
        self._class_of = np.pad(own, (0, cell.ligands), constant_values=own.max() + 1)
        self._meshes = Meshes(hopping, cell, self._class_of)
        rows = np.minimum(np.arange(cell.orbitals), self._count)
        self._member = np.eye(rows.max() + 1)[:, rows]  # (row, orbital)
        deviations = self._meshes.class_widths[own] / 2
        self._scale = np.outer(deviations, deviations)[..., None]  # of N

    @abstractmethod
    def _pair(self, q: Array, mesh: int) -> _Pair: ...

    def at(self, zeta: Array, q: Array, rough: bool = False) -> Bubble:
        pair, sites = cache(lambda mesh: self._pair(q, mesh)), slice(self._count)
        values, goal = self._summed(zeta, pair(0)), _ROUGH_GOAL if rough else _GOAL
        error, needed = np.zeros_like(values), np.zeros(zeta.shape[1], dtype=int)
        heights = zeta.imag.min(axis=0) / self._meshes.class_widths.max()
        active = np.flatnonzero(heights <= (max(_TAIL, heights.min()) if rough else np.inf))
        before = np.where(heights[active] > 1, 0, np.inf)
        for mesh in range(1, (self._meshes.usual_mesh if rough else self._meshes.finest_mesh) + 1):
            finer = self._summed(zeta[:, active], pair(mesh))
            error[..., active] = finer - values[..., active]
            values[..., active], needed[active] = finer, mesh
            scale = self._scale + np.abs(finer[sites, sites])
            change = np.max(np.abs(error[sites, sites, active]) / scale, axis=(0, 1))
            goes_on = (change > goal) | (before > _CONFIRMED * goal)
            error[..., active[~goes_on]] = 0
            active, before = active[goes_on], change[goes_on]
            if not len(active):
                break
        slope, coarse = np.zeros((len(zeta), *values.shape), complex), needed - _COARSER
        for mesh in () if rough else np.unique(coarse).tolist():
            variants, steps = _nudged(zeta[:, coarse == mesh])
            unmoved, *moved = (self._summed(each, pair(max(mesh, 0))) for each in variants)
            slope[..., coarse == mesh] = (moved - unmoved) / steps
        return Bubble(values, error, slope)

    def _summed(self, zeta: Array, pair: _Pair) -> Array:
        own, count = zeta[self._class_of], self._count
        local, bubble = np.zeros_like(own), np.zeros((len(own), *own.shape), dtype=complex)
        both = zip(resolvents(own, pair.shifted), resolvents(own, pair.plain), strict=True)
        for (some, points, shifted), (_, _, plain) in both:
            weights = pair.weights[points]
            bubble[:, :, some] += shifted * plain.swapaxes(0, 1) @ weights
            local[:, some] += (np.einsum("aa...->a...", shifted + plain) @ weights) / 2
        squares = np.ones((len(self._member), own.shape[1]), dtype=complex)
        squares[:count] = local[:count] ** 2
        rows = np.tensordot(self._member, self._member @ bubble, 1)
        rows[np.diag_indices(count)] -= squares[:count]
        rows /= squares[:, None] * squares
        rows[:count, :count] += np.expand_dims(pair.lacking, -1)
        return rows


class _HoppingBubbles(_SummedBubbles):
    def __init__(self, lattice: Lattice, hopping: Hoppings) -> None:
        super().__init__(lattice, hopping)
        self._hopping, self._is_real = hopping, hopping.is_real
        self._has_hops = hopping.vectors[hopping.matrices.any(axis=(1, 2))].any(axis=0)

    def nearest(self, q: Array) -> Array:
        return q * self._has_hops

    def at(self, zeta: Array, q: Array, rough: bool = False) -> Bubble:
        # Where the densities of states suffice they are cheaper, and right however cold it is.
        lattice = self._lattice
        if lattice.bands_are_exact and lattice.cell.is_one_atom and not np.any(self.nearest(q) % 1):
            return _BandBubbles(lattice).at(zeta, 0 * q)
        return super().at(zeta, q, rough)

    def _pair(self, q: Array, mesh: int) -> _Pair:
        """At k ± q/2, with k on the rule of `Hoppings.sampled`. With real hoppings half suffice."""
        hopping, points = self._hopping, self._meshes.points(mesh)
        size, (straight, hops) = points * (1 + self._is_real), hopping.straight_axes
        frequencies = straight @ generator(size, tuple(hops.tolist()))
        matrices = hopping.matrices.real if self._is_real else hopping.matrices
        along, both = hopping.vectors @ q, []
        for shift in (along, -along):
            phases = np.exp(1j * np.pi * (frequencies / size + shift))
            series = np.zeros((size, *matrices.shape[1:]), dtype=complex)
            np.add.at(series, frequencies % size, phases[:, None, None] * matrices)
            both.append(
                np.moveaxis(np.fft.ifft(series, axis=0, norm="forward")[:points], 0, 2).copy()
            )
        # At large ω, N_ab is the covariance of T_ab(k + q) and T_ba(k).
        shifted, plain = (each[: self._count, : self._count] for each in both)
        levels = np.einsum("aak->a", shifted + plain) / (2 * points)
        summed = np.mean(shifted * plain.swapaxes(0, 1), axis=2) - np.diag(levels**2)
        squares = np.abs(matrices[:, : self._count, : self._count]) ** 2
        exact = np.tensordot(np.exp(2j * np.pi * along), squares, 1)
        return _Pair(both[0], both[1], np.full(points, 1 / points), exact - summed)


class _FixedMeshBubbles(_SummedBubbles):
    def __init__(self, lattice: Lattice, mesh: FixedMesh) -> None:
        super().__init__(lattice, mesh)
        self._mesh, self._sides = mesh, np.ones(3) if mesh.grid is None else mesh.grid.shape

    def nearest(self, q: Array) -> Array:
        return np.round(q * self._sides) / self._sides

    def _pair(self, q: Array, mesh: int) -> _Pair:
        plain, places = np.moveaxis(self._mesh.matrices, 0, 2), self._mesh.shifted(tuple(q))
        assert places is not None
        return _Pair(plain[:, :, places], plain.copy(), self._mesh.weights)
