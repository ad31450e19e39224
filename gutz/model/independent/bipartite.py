"""Bands on two sublattices, whose sites are each other's image with the spins exchanged.

An electron of spin σ hops from a site with ζ_σ to one with the other spin's ζ_σ̄. So T(k) joins the
two classes of a band, and with z² = ζ↑ζ↓

    T = [[0, ε], [ε, 0]],    G_σ = ζ_σ̄ ∫ρ(ε)/(z² − ε²) dε = (ζ_σ̄/z) G₀(z),

where G₀ is the local Green function of the plain band, which is symmetric. This holds at any
filling. Gutzwiller's quasiparticles have K = [[−ν↑, Bε], [Bε, −ν↓]].
"""

from functools import lru_cache

import numpy as np

from gutz.model.arrays import Array, block_diagonal, overwrite, select
from gutz.model.bands.band import Band
from gutz.model.cell import SPINS
from gutz.model.compiled import packed
from gutz.model.diagonalised import DiagonalisedQuasiparticles
from gutz.model.independent.polarised import PolarisedBands
from gutz.model.lattice import Spectra
from gutz.model.medium import Hybridization, Medium
from gutz.model.quasiparticles import Averages, Quasiparticles, Target

_EXCHANGE = 1 - np.eye(2)
_MOST_RULES = 20  # each places the Fermi edge at least ten times better than the last


class Bipartite(PolarisedBands):
    def _polarised(self, classes: tuple[int, ...]) -> Quasiparticles:
        bands, weights = self._plain.bands_of(classes), self.multiplicities_of(classes)
        parts = list(map(_BipartiteQuasiparticles, bands[::SPINS], weights[::SPINS]))
        return _SeveralBands(parts) if len(parts) > 1 else parts[0]

    def medium(self, frequencies: Array) -> Medium:
        return _BipartiteMedium(self._plain.medium(frequencies))

    def spectra(self, zeta: Array, rough: bool = False) -> Spectra:
        # Just above the real axis, the square root takes the right branch.
        up, down = np.split(zeta + 1e-13j * self.bands[0].width, SPINS)
        z = _geometric_mean(up, down)
        green = np.array([down, up]) / z * self._plain.real_green(z, rough)
        return Spectra(-green.imag.reshape(zeta.shape) / np.pi)


class _BipartiteQuasiparticles(DiagonalisedQuasiparticles):
    """The place of k is taken by ε > 0, on a rule that is fine about the Fermi edge."""

    def __init__(self, band: Band, weight: float) -> None:
        """`weight` is the number of such orbitals per site."""
        moments, widths = band.variance * _EXCHANGE, np.full(2, band.width)
        super().__init__(np.array([[0, 1]]), moments, widths, weight)
        self._band, self.have_flat_part = band, True

    def _sample(self, B: Array, nu: Array, mesh: int) -> tuple[Array, Array]:
        # The nearest pole of the Fermi function is where K has the eigenvalue −iπ.
        pole = np.sqrt(np.prod(nu - 1j * np.pi)) / (abs(B[-1]) + 1e-100)
        # Rounded, so that neighbouring steps of a search share their rule.
        resolution = 2 ** np.floor(np.log2(min(abs(pole.imag), self._band.width / 2)))
        centre = np.rint(min(pole.real, self._band.top) / resolution) * resolution
        return _rule(self._band, centre, resolution)

    def approach(
        self, B: Array, nu: Array, mesh: Array, goal: Target, rough: bool
    ) -> tuple[Array, Averages]:
        found = super().approach(B, nu, mesh, goal, rough)
        for _ in range(_MOST_RULES):
            # A rule holds only near the ν that it was made for.
            if not (far := np.abs(np.mean(found[0] - nu, axis=1)) >= 1).any():
                break
            nu = found[0].copy()
            again = super().approach(B[far], nu[far], mesh[far], select(goal, far), rough)
            overwrite(found, far, again)
        return found


@lru_cache(maxsize=256)
def _rule(band: Band, centre: float, resolution: float) -> tuple[Array, Array]:
    energies, weights = band.graded_rule(centre, resolution, lowest=0)
    return packed(energies[:, None, None] * _EXCHANGE), packed(weights)


class _SeveralBands(Quasiparticles):
    """Band b has the classes 2b and 2b + 1. The pairs that join them follow all pairs (c, c)."""

    have_flat_part = True

    def __init__(self, parts: list[_BipartiteQuasiparticles]) -> None:
        self._parts, count = parts, SPINS * len(parts)
        self._classes = np.arange(count).reshape(-1, SPINS)  # (band, spin)
        self._pairs = np.c_[self._classes, count + np.arange(len(parts))]  # (band, its pair)
        self.pairs = np.hstack([np.diag_indices(count), self._classes.T])
        self.weights = np.concatenate([part.weights for part in parts])
        self.widths = np.concatenate([part.widths for part in parts])
        self.coldest = np.full(self._pairs.size, np.inf)
        # The order opens a gap, which charge must cross to get from one band to another.
        self.have_gap = np.ones(count, dtype=bool)

    def __call__(
        self, B: Array, nu: Array, mesh: Array | int = 0, *, with_entropy: bool = False
    ) -> Averages:
        each = zip(self._parts, self._pairs, self._classes, strict=True)
        return self._joined([part(B[:, p], nu[:, c]) for part, p, c in each])

    def approach(
        self, B: Array, nu: Array, mesh: Array, goal: Target, rough: bool
    ) -> tuple[Array, Averages]:
        found = [
            part.approach(B[:, p], nu[:, c], mesh, Target(*(x[:, c] for x in goal)), rough)
            for part, p, c in zip(self._parts, self._pairs, self._classes, strict=True)
        ]
        return np.hstack([own for own, _ in found]), self._joined([own for _, own in found])

    def _joined(self, bands: list[Averages]) -> Averages:
        members = zip(*bands, strict=True)
        own = Averages(*(np.hstack(x) if x[0].ndim == 2 else block_diagonal(x) for x in members))
        p = self._pairs.argsort(axis=None)
        spread = own.spread[:, p[:, None], p]
        return own._replace(energy=own.energy[:, p], edge=own.edge[..., p], spread=spread)


class _BipartiteMedium(Medium):
    def __init__(self, bands: Medium) -> None:
        self._bands, self.is_smooth = bands, bands.is_smooth
        if bands.bethe_hopping is not None:
            self.bethe_hopping = np.kron(bands.bethe_hopping, _EXCHANGE)

    def hybridization(self, zeta: Array) -> Hybridization:
        """Δ_σ = ζ_σ Δ₀(z)/z, with the plain band's Δ₀."""
        z = _geometric_mean(zeta[::SPINS], zeta[1::SPINS])
        uniform, slope, error = self._bands.hybridization(z)
        share, identity = (uniform / z).repeat(SPINS, axis=0), np.eye(len(zeta))[..., None]
        # Both are 0 between different bands.
        within, slope = (
            np.kron(x, np.ones((SPINS, SPINS, 1))) for x in (np.eye(len(z))[..., None], slope)
        )
        slope = identity * share + zeta[:, None] / zeta * (slope - within * share) / 2
        return Hybridization(zeta * share, slope, error.repeat(SPINS, axis=0))

    def logarithm(self, zeta: Array) -> Array:
        return self._bands.logarithm(_geometric_mean(zeta[::SPINS], zeta[1::SPINS]))


def _geometric_mean(up: Array, down: Array) -> Array:
    """z, in the upper half plane."""
    return 1j * np.sqrt(-up * down)
