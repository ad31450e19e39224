"""The local Green functions of independent bands: G_c = ∫ρ_c(ε)/(ζ_c − ε) dε."""

from collections.abc import Sequence

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.medium import Hybridization, Medium


class BandsMedium(Medium):
    is_smooth = True

    def __init__(self, bands: Sequence[Band], multiplicities: Array, resolution: float) -> None:
        """Each class has a band. `resolution` is the least Im ζ."""
        self._rules = [band.uniform_rule(resolution) for band in bands]
        self._multiplicities = multiplicities
        # Not by name, which a user's file may share. A level and a width follow a star.
        if all(band.fingerprint.partition("*")[0] == "bethe" for band in bands):
            self.bethe_hopping = np.diag([(band.top / 2) ** 2 for band in bands])

    def hybridization(self, zeta: Array) -> Hybridization:
        both = [_hybridization(*rule, z) for rule, z in zip(self._rules, zeta, strict=True)]
        hybridization, slope = np.swapaxes(both, 0, 1)
        return Hybridization(
            hybridization, np.eye(len(zeta))[..., None] * slope, np.zeros(zeta.shape)
        )

    def logarithm(self, zeta: Array) -> Array:
        each = zip(self._rules, zeta, strict=True)
        logarithms = [np.log1p(-at / z[:, None]) @ weights for (at, weights), z in each]
        return self._multiplicities @ logarithms


def _hybridization(energies: Array, weights: Array, zeta: Array) -> tuple[Array, Array]:
    resolvent = 1 / (zeta[:, None] - energies)
    local = resolvent @ weights
    # This form of Δ is free of cancellation at large ζ.
    hybridization = resolvent @ (weights * energies) / local
    centred = resolvent - local[:, None]
    return hybridization, -(centred**2 @ weights) / local**2
