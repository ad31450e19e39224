"""The local Green functions of independent bands: G_c = ∫ρ_c(ε)/(ζ_c − ε) dε."""

from collections.abc import Sequence

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.medium import Cavity, Medium


class BandsMedium(Medium):
    def __init__(self, bands: Sequence[Band], orbitals: Array, resolution: float) -> None:
        """Each class has a band, and so many `orbitals`. `resolution` is the least Im ζ."""
        self._rules, self._orbitals = [band.uniform_rule(resolution) for band in bands], orbitals

    def cavity(self, zeta: Array) -> Cavity:
        both = [_cavity(*rule, z) for rule, z in zip(self._rules, zeta, strict=True)]
        hybridization, slope = np.swapaxes(both, 0, 1)
        return Cavity(hybridization, np.eye(len(zeta))[..., None] * slope, np.zeros(zeta.shape))

    def logarithm(self, zeta: Array) -> Array:
        each = zip(self._rules, zeta, strict=True)
        return self._orbitals @ [np.log1p(-at / z[:, None]) @ weights for (at, weights), z in each]


def _cavity(energies: Array, weights: Array, zeta: Array) -> tuple[Array, Array]:
    resolvent = 1 / (zeta[:, None] - energies)
    local = resolvent @ weights
    # This form of Δ is free of cancellation at large ζ.
    hybridization = resolvent @ (weights * energies) / local
    centred = resolvent - local[:, None]
    return hybridization, -(centred**2 @ weights) / local**2
