"""The lattice's part of the equations: the bath that it offers each class.

The quasiparticles have h(k) = 𝓡 T(k) 𝓡ᵀ + Λ. A site's column of 𝓡 holds its R, and a ligand has
R = 1 and Λ = −μ. To the hopping T(k), a site is then an orbital with

    1/ζ(z) = Σ_a R_a²/(z − Λ_a),

which is DMFT's z + μ − Σ for a self-energy of B − 1 poles. So no h(k) is diagonalised. All that the
equations need of the lattice is the hybridization D(ζ) of DMFT's `Medium`.
"""

import math
from functools import lru_cache

import numpy as np

from gutz.model.arrays import Array
from gutz.model.lattice import Lattice
from gutz.model.medium import Medium

# A band's quadrature may have panels this many times as wide as its poles are far.
_PANEL_WIDTH = 1.25
# Nearby ζ share a medium, since making one costs as much as using it.
_MEDIA_PER_OCTAVE = 2
# D counts as linear while ζ moves by less than this share of the distance to its singularities.
# The error is the square of that, which is far below the error of a k sum.
_LINEAR = 5e-4


class LatticeBath:
    """D and its slope at one ζ, which has the axes (class, frequency).

    A k sum is dear, and it jumps a little wherever it changes its mesh. So the last steps towards a
    root, and all difference quotients, stay on the tangent of one sum.
    """

    def __init__(self, lattice: Lattice, zeta: Array) -> None:
        resolution = min(_PANEL_WIDTH * zeta.imag.min(), max(b.width for b in lattice.bands))
        self.medium = _medium(lattice, math.floor(_MEDIA_PER_OCTAVE * math.log2(resolution)))
        self.zeta = zeta
        self._values, self.slope, self.error = self.medium.hybridization(zeta)

    def at(self, zeta: Array) -> Array:
        """D, which for a k sum is of first order in the change of ζ."""
        if zeta is self.zeta:
            return self._values
        if self.medium.is_smooth:
            return self.medium.hybridization(zeta).values
        return self._values + np.sum(self.slope * (zeta - self.zeta), axis=1)

    def reaches(self, zeta: Array, share: float = _LINEAR) -> bool:
        """Whether `at` is as good as a new sum. ∫dk |G|² = −Im G/Im ζ tells how near a pole is."""
        if self.medium.is_smooth or share == math.inf:
            return share == math.inf
        nearness = -(1 / (self.zeta - self._values)).imag / self.zeta.imag
        return bool(np.max(np.abs(zeta - self.zeta) ** 2 * nearness) < share**2)


@lru_cache(maxsize=48)
def _medium(lattice: Lattice, rung: int) -> Medium:
    return lattice.medium(np.array([2 ** (rung / _MEDIA_PER_OCTAVE)]))
