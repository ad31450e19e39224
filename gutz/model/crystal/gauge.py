"""Phases of the orbitals, at each k, that make H(k) real. Real matrices cost half as much.

There are such phases if every orbital sits at a centre of inversion, and for any two orbitals. They
change no local average.
"""

import numpy as np

from gutz.model.arrays import Array

# An imaginary part this small, relative to its row, is a file's noise. It counts in second order.
_NOISE = 1e-3


def real_if_possible(matrices: Array) -> Array:
    """`matrices` are (k, orbital, orbital).

    Each orbital in turn takes the phase that makes its strongest link to the earlier ones real.
    """
    points, size = matrices.shape[:2]
    k, phases = np.arange(points), np.zeros((points, size), dtype=complex)
    links, newest = np.full((points, size), 1e-100 + 0j), np.zeros(points, dtype=int)
    for _ in range(size):
        phases[k, newest] = np.exp(1j * np.angle(links[k, newest]))
        offered = matrices[k, :, newest] * phases[k, newest, None]
        links = np.where(np.abs(offered) > np.abs(links), offered, links)
        newest = np.argmax(np.abs(links) * (phases == 0), axis=1)
    turned = phases.conj()[:, :, None] * matrices * phases[:, None]
    kept, lost = (np.square(part).sum(axis=(0, 2)) for part in (turned.real, turned.imag))
    return np.ascontiguousarray(turned.real) if (lost <= _NOISE**2 * kept).all() else matrices
