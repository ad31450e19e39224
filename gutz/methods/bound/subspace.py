"""Newton's step for hundreds of amplitudes, within a space of a dozen directions that holds it.

The Hessian is H = S + UᵀCU. S belongs to the site in the lattice's mean field, and the few rows of
U are the slopes of its t and q, to which the lattice responds. So H⁻¹g is a mixture of S⁻¹g and
S⁻¹U, and of S⁻¹ times the constraints' normals. At a minimum S is positive, since the site's own
problem is convex in the probabilities. So every downward curvature lies within that space too.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from gutz.model.arrays import Array

_FAINTEST = 1e-100  # of an amplitude
_ROUNDING = 1e-13  # of a curvature, relative to its terms


def newton_space(
    local: Array, amplitudes: Array, normals: Array, rows: Array, least: float, scale: float
) -> Array:
    """An orthonormal basis along the constraints, as (amplitude, direction).

    `local` is S, and `least` what is added to its curvatures. `rows` has the gradient first, then
    whatever else H⁻¹ is to act on, and U. `scale` is a large curvature.
    """
    v, own = np.abs(amplitudes) + _FAINTEST, local.diagonal()
    # Along the normals any curvature serves, and S has next to none along v itself.
    matrix = local + normals.T @ (scale * normals)
    diagonal = np.einsum("ii->i", matrix)
    diagonal += least + _ROUNDING * np.abs(own)
    factor, failure = dpotrf(matrix.T, clean=False)
    if failure:
        # Away from a minimum, take the curvature in the probabilities where that is larger.
        feeding = np.abs(local) @ v / v - np.abs(own)
        diagonal += np.maximum(feeding * (1 + _ROUNDING) - own, 0) + _ROUNDING * scale
        factor, _ = dpotrf(matrix.T, clean=False)
    solved, across = np.split(dpotrs(factor, np.vstack([rows, normals]).T)[0], [len(rows)], axis=1)
    solved -= across @ np.linalg.solve(normals @ across, normals @ solved)
    # The last direction lets an amplitude that is far too faint recover at once.
    recovery = rows[0] / (np.abs(own) + least)
    return np.linalg.qr(np.column_stack([normals.T, solved, recovery]))[0][:, len(normals) :]
