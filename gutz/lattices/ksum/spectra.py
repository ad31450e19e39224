"""Eigenvalues ε_b of many small Hermitian matrices, and the orbitals' weights |⟨m|b⟩|² in them.

Up to three orbitals there are closed forms, which are far faster than a LAPACK call for each k.
"""

import numpy as np

from gutz.model.arrays import Array

# The closed form's weights are off by 1e-16 over the square of the relative gap between two bands.
_SMALLEST_GAP = 2e-5


def spectra(matrices: Array) -> tuple[Array, Array]:
    """From the upper triangles (m, n, k): energies (band, k) and weights (orbital, band, k)."""
    if len(matrices) == 1:
        return matrices[0].real, np.ones(matrices.shape)
    return {2: _of_two, 3: _of_three}.get(len(matrices), _of_any)(matrices)


def _of_any(matrices: Array) -> tuple[Array, Array]:
    energies, states = np.linalg.eigh(matrices.transpose(2, 0, 1), UPLO="U")
    return energies.T, _squared(states).transpose(1, 2, 0)


def _of_two(matrices: Array) -> tuple[Array, Array]:
    first, second = matrices[0, 0].real, matrices[1, 1].real
    centre, half = (first + second) / 2, (first - second) / 2
    radius = np.sqrt(half**2 + _squared(matrices[0, 1]))
    upper = (1 + half / np.maximum(radius, 1e-100)) / 2
    weights = np.array([[1 - upper, upper], [upper, 1 - upper]])
    return np.array([centre - radius, centre + radius]), weights


def _of_three(matrices: Array) -> tuple[Array, Array]:
    """For traceless H, det(ε − H) = ε³ − 3r²ε − det H has the roots 2r cos(φ + 2πb/3).

    Here cos 3φ = det H/2r³. A weight is the residue of (ε − H)⁻¹_mm: a minor over 3(ε² − r²).
    """
    diagonal = np.array([matrices[m, m].real for m in range(3)])
    centre = diagonal.mean(axis=0)
    diagonal -= centre
    opposite = np.array([_squared(matrices[pair]) for pair in ((1, 2), (0, 2), (0, 1))])
    loop = (matrices[0, 1] * matrices[1, 2] * matrices[0, 2].conj()).real
    determinant = diagonal.prod(axis=0) + 2 * loop - (diagonal * opposite).sum(axis=0)
    r_squared = np.maximum((diagonal**2 / 2 + opposite).sum(axis=0) / 3, 1e-100)
    r = np.sqrt(r_squared)
    cosine = np.cos(np.arccos(np.clip(determinant / (2 * r * r_squared), -1, 1)) / 3)
    sine = np.sqrt(3 * (1 - cosine**2))
    roots = r * np.array([-cosine - sine, sine - cosine, 2 * cosine])
    squares = roots**2
    slopes = 3 * (squares - r_squared)
    degenerate = np.abs(slopes[1]) < 3 * _SMALLEST_GAP * r_squared
    slopes[:, degenerate] = 1
    constants = diagonal[[1, 0, 0]] * diagonal[[2, 2, 1]] - opposite
    weights = diagonal[:, None] * roots
    weights += squares
    weights += constants[:, None]
    weights /= slopes
    energies = roots + centre
    energies[:, degenerate], weights[..., degenerate] = _of_any(matrices[..., degenerate])
    return energies, weights


def _squared(values: Array) -> Array:
    return values.real**2 + values.imag**2
