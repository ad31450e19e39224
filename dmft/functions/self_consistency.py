"""The lattice's side of DMFT: the hybridization that it asks of an impurity."""

from collections.abc import Sequence

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band


class SelfConsistency:
    """Functions are arrays with the axes (class, positive Matsubara frequency).

    Each class has its own centred band. With `staggered`, the two classes are the spins of one
    sublattice, and each hops into the other's place on the next sites.
    """

    def __init__(self, bands: Sequence[Band], frequencies: Array, staggered: bool = False) -> None:
        self._bands, self._frequencies, self._staggered = bands, frequencies, staggered
        self._rules = [band.uniform_rule(frequencies[0]) for band in bands]

    def cavity(self, zeta: Array) -> tuple[Array, Array]:
        """Δ = ζ − 1/G_loc(ζ) for ζ = iω + μ − ε − Σ, and ∂Δ/∂ζ as (class, class, frequency)."""
        identity = np.eye(len(zeta))[..., None]
        if not self._staggered:
            both = [_cavity(*rule, z) for rule, z in zip(self._rules, zeta, strict=True)]
            hybridization, slope = np.swapaxes(both, 0, 1)
            return hybridization, identity * slope
        # G_σ = ζ_σ̄ ∫ρ/(z² − ε²) with z² = ζ↑ζ↓. So Δ_σ = ζ_σ Δ₀(z)/z, with the paramagnet's Δ₀.
        z = 1j * np.sqrt(-zeta[0] * zeta[1])
        uniform, slope = _cavity(*self._rules[0], z)
        share = uniform / z
        return zeta * share, identity * share + zeta[:, None] / zeta * (slope - share) / 2

    def update(self, hybridization: Array, green: Array) -> tuple[Array, Array, Array]:
        """The next Δ, and its derivatives with respect to the present Δ and to G."""
        # Not by name, which a user's file may share. A level and a width follow a star.
        if all(band.fingerprint.partition("*")[0] == "bethe" for band in self._bands):
            # Δ = t*² G is linear in G, so that no amount of noise can bias it.
            hopping = np.diag([(band.top / 2) ** 2 for band in self._bands])
            hopping = hopping[::-1] if self._staggered else hopping
            by_green = hopping[..., None] * np.ones_like(green[0])
            return hopping @ green, np.zeros_like(by_green), by_green
        zeta = hybridization + 1 / green
        # Noise in a short run can push ζ across the band's branch cut.
        acausal = zeta.imag < self._frequencies / 2
        updated, slope = self.cavity(np.where(acausal, zeta.real + 0.5j * self._frequencies, zeta))
        return updated, slope, -slope / green**2


def _cavity(energies: Array, weights: Array, zeta: Array) -> tuple[Array, Array]:
    resolvent = 1 / (zeta[:, None] - energies)
    local = resolvent @ weights
    # This form of Δ is free of cancellation at large ζ.
    hybridization = resolvent @ (weights * energies) / local
    centred = resolvent - local[:, None]
    return hybridization, -(centred**2 @ weights) / local**2
