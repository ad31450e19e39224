"""(ζ − T(k))⁻¹ for many small matrices at once, with the orbitals as the first two axes."""

from collections.abc import Iterator

import numpy as np

from gutz.model.arrays import Array

_BATCH_ELEMENTS = 2**14  # of G at a time, which then fits the processor's cache
_SMALL = 12  # orbitals. Up to here LAPACK's overhead for each matrix outweighs its speed


def resolvents(zeta: Array, hopping: Array) -> Iterator[tuple[slice, slice, Array]]:
    """As `batches`, but with the inverse of each matrix."""
    for some, points, matrices in batches(zeta, hopping):
        if len(zeta) <= _SMALL:
            invert(matrices)
            yield some, points, matrices
        else:
            yield some, points, np.linalg.inv(matrices.T).T


def batches(zeta: Array, hopping: Array) -> Iterator[tuple[slice, slice, Array]]:
    """Some frequencies, some points, and ζ − T there, as (orbital, orbital, frequency, k)."""
    orbitals, _, count = hopping.shape
    matrices = max(_BATCH_ELEMENTS // orbitals**2, 16)
    stride = max(matrices // count, 1)
    for some in (slice(first, first + stride) for first in range(0, zeta.shape[1], stride)):
        diagonal = np.eye(orbitals)[..., None, None] * zeta[:, some, None]
        for points in (slice(first, first + matrices) for first in range(0, count, matrices)):
            yield some, points, diagonal - hopping[:, :, None, points]


def invert(matrices: Array) -> Array:
    """In place, over the first two axes, by Gauss–Jordan. Returns the pivots.

    With Im ζ > 0 none of them vanishes.
    """
    pivots = np.empty(matrices.shape[1:], dtype=complex)
    for a, row in enumerate(matrices):
        pivots[a], column = row[a], matrices[:, a].copy()
        column[a], matrices[:, a], row[a] = 0, 0, 1
        row *= 1 / pivots[a]
        matrices -= column[:, None] * row
    return pivots
