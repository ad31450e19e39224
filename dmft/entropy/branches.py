"""Where a curve of DMFT points jumps between a Mott insulator and a metal.

Each point takes the branch that its start leads to, so a curve jumps at the end of a branch, and
not where the free energies cross. F is discontinuous there, and ∫E dβ misses the step.

The branches differ in ζ = ω₀ − Im Σ(iω₀) = πT/Z. It falls to zero with T in a metal, and grows as
1/T in an insulator. Where they coexist, they lie on either side of its value at the critical point.
"""

import numpy as np

from gutz.model.arrays import Array

# In band widths. The Bethe lattice has its critical point at T = 0.027, where ζ is about this.
_CRITICAL_ZETA = 1.3
_WARMEST_JUMP = 0.033
# At a larger doping there is no insulator, and ζ passes that value smoothly.
_LARGEST_DOPING = 0.02


def below_jump(delta: float, width: float, T: Array, Z: Array) -> Array:
    """True at and below the first point that is on another branch than its warmer neighbour.

    A crossover that the mesh cannot tell from a jump counts as one. Points with NaN are skipped.
    """
    order = [i for i in np.argsort(-T) if np.isfinite(Z[i])]
    insulating = np.pi * T[order] > _CRITICAL_ZETA * width * Z[order]
    changed = T[order][1:][insulating[1:] != insulating[:-1]]
    jumps = changed[(changed < _WARMEST_JUMP * width) & (abs(delta) < _LARGEST_DOPING)]
    return jumps.max(initial=0) >= T
