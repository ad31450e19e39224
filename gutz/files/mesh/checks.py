"""From a file's matrices and weights to a mesh, with the checks that all formats need."""

from pathlib import Path

import numpy as np

from gutz.files.hamiltonian_file import HERMITIAN_DIGITS, require_hermitian
from gutz.files.numbers import LARGEST_ENTRY
from gutz.model.arrays import Array
from gutz.model.dispersion import FixedMesh

# An H(k) is a sum of many hoppings, so its rounding is that many times larger.
_SUMMED = 10
_SAME_POINT = 1e-3  # in reciprocal vectors


def misfits(matrices: Array) -> Array:
    return np.abs(matrices - matrices.conj().swapaxes(1, 2))


def is_hermitian(matrices: Array, rounding: float) -> bool:
    return bool(misfits(matrices).max() <= HERMITIAN_DIGITS * _SUMMED * rounding)


def fixed_mesh(path: Path, matrices: Array, weights: Array, rounding: float) -> FixedMesh:
    if not np.abs(matrices).max() <= LARGEST_ENTRY:
        raise ValueError(f"{path}: an element of H(k) is too large, or not finite")
    require_hermitian(path, misfits(matrices), _SUMMED * rounding, lambda k: f"k point {k + 1}")
    return FixedMesh(
        matrices=(matrices + matrices.conj().swapaxes(1, 2)) * 0.5,
        weights=weights / weights.sum(),
        rounding=rounding,
    )


def grid_of(k: Array) -> Array | None:
    """As `FixedMesh.grid`, for points (k, 3) in reciprocal vectors, or 2π times that."""
    for period in (1, 2 * np.pi):
        own = ((k - k[0]) / period + _SAME_POINT) % 1 - _SAME_POINT
        sides = (np.diff(np.sort(own, axis=0), axis=0) > _SAME_POINT).sum(axis=0) + 1
        steps = np.rint(own * sides).astype(int)
        if np.prod(sides) == len(k) and np.abs(own - steps / sides).max() < _SAME_POINT:
            places = np.ravel_multi_index(tuple(steps.T), sides, "wrap")
            if len(np.unique(places)) == len(k):
                return places.argsort().reshape(sides)
    return None


def checked_weights(path: Path, weights: Array) -> Array:
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise ValueError(f"{path}: the weights of the k points must be positive")
    return weights / weights.sum()


def require_no_wedge(path: Path, weights: Array, correlated: int) -> None:
    """A wedge is enough for one orbital, but the symmetries turn several into each other."""
    if correlated > 1 and np.ptp(weights) > 1e-6 * weights.max():
        raise ValueError(
            f"{path}: its k points have unequal weights, as in an irreducible wedge, and it has no "
            "symmetry operations to unfold that; write the whole zone (ISYM = -1 in VASP)"
        )
