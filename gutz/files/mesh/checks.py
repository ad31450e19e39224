"""From a file's matrices and weights to a mesh, with the checks that all formats need."""

import numpy as np

from gutz.files.hamiltonian_file import HERMITIAN_DIGITS, require_hermitian
from gutz.files.numbers import LARGEST_ENTRY
from gutz.model.arrays import Array
from gutz.model.dispersion import FixedMesh

# An H(k) is a sum of many hoppings, so its rounding is that many times larger.
_SUMMED = 10


def misfits(matrices: Array) -> Array:
    return np.abs(matrices - matrices.conj().swapaxes(1, 2))


def is_hermitian(matrices: Array, rounding: float) -> bool:
    return bool(misfits(matrices).max() <= HERMITIAN_DIGITS * _SUMMED * rounding)


def fixed_mesh(matrices: Array, weights: Array, rounding: float) -> FixedMesh:
    if not np.abs(matrices).max() <= LARGEST_ENTRY:
        raise ValueError("an element of H(k) is too large, or not finite")
    require_hermitian(misfits(matrices), _SUMMED * rounding, lambda k: f"k point {k + 1}")
    hermitian = (matrices + matrices.conj().swapaxes(1, 2)) * 0.5
    return FixedMesh(matrices=hermitian, weights=weights / weights.sum(), rounding=rounding)


def checked_weights(weights: Array) -> Array:
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise ValueError("the weights of the k points must be positive")
    return weights / weights.sum()


def require_no_wedge(weights: Array, correlated: int) -> None:
    """A wedge is enough for one orbital, but the symmetries turn several into each other."""
    if correlated > 1 and np.ptp(weights) > 1e-6 * weights.max():
        raise ValueError(
            "its k points have unequal weights, as in an irreducible wedge, and it has no "
            "symmetry operations to unfold that; write the whole zone (ISYM = -1 in VASP)"
        )
