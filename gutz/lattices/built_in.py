"""The lattices that have a name."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebval

from gutz.model.arrays import Array, gauss_panels
from gutz.model.bands.band import Band, graded
from gutz.model.lattice import Origin
from gutz.model.pattern import Wavevector

_PLANE, _CORNER = (0.5, 0.5, 0.0), (0.5, 0.5, 0.5)
_TERMS = 22


def _semicircle(energy: Array) -> Array:
    return np.sqrt(np.maximum((1 - energy) * (1 + energy), 0))


def _square(energy: Array) -> Array:
    from scipy.special import ellipkm1

    return ellipkm1(np.maximum(energy**2, 1e-300))


def _cubic_integral(energy: Array) -> Array:
    """The square lattice, averaged over k_z: ∫dk ρ_square((3ε + cos k)/2)."""
    level = 3 * np.abs(energy)[:, None]
    band_edge = np.arccos(np.clip(2 - level, -1, 1))
    van_hove = np.arccos(np.clip(-level, -1, 1))
    fractions, weights = gauss_panels(np.append(0, 4.0 ** np.arange(-14, 1)), 8)
    total = np.zeros(len(energy))
    for end in (band_edge, np.pi):
        k = van_hove + (end - van_hove) * fractions
        total += np.abs(end - van_hove)[:, 0] * (_square((level + np.cos(k)) / 2) @ weights)
    return total


@cache
def _cubic_pieces() -> tuple[Array, Array]:
    """Edges in |ε|, and a Chebyshev series between each two, as (term, piece)."""
    edges, nodes = graded(np.array([0, 1 / 3, 1])), chebpts1(_TERMS)
    energies = edges[:-1] + np.outer(nodes + 1, np.diff(edges)) / 2
    values = _cubic_integral(energies.ravel()).reshape(energies.shape)
    return edges, chebfit(nodes, values, _TERMS - 1)


def _cubic(energy: Array) -> Array:
    """`_cubic_integral`, interpolated to rounding: some rules are made anew at every step."""
    edges, series = _cubic_pieces()
    piece = np.searchsorted(edges[1:-1], np.abs(energy))
    local = 2 * (np.abs(energy) - edges[piece]) / np.diff(edges)[piece] - 1
    return chebval(local.clip(-1, 1), series[:, piece], tensor=False).clip(0)


def _gaussian(energy: Array) -> Array:
    return np.exp(-2 * energy**2)


class _Entry(NamedTuple):
    unit: str  # of energy
    density: Callable[[Array], Array]  # of states, up to a factor
    breakpoints: list[float]  # its band edges and van Hove points
    hopping: float | None = None  # t/D, for overlays in units of t
    staggered: tuple[Wavevector, ...] = Origin.staggered


LATTICES = {
    "bethe": _Entry("half-bandwidth D = 2t*", _semicircle, [-1, 1], 1 / 2),
    "square": _Entry("half-bandwidth D = 4t", _square, [-1, 0, 1], 1 / 4, (_PLANE, _CORNER)),
    "cubic": _Entry("half-bandwidth D = 6t", _cubic, [-1, -1 / 3, 1 / 3, 1], 1 / 6, (_CORNER,)),
    # Authors scale its t* in different ways.
    "hypercubic": _Entry("D = twice the Gaussian's standard deviation", _gaussian, [-4, -1, 1, 4]),
}


@cache
def built_in_band(name: str) -> Band:
    unit, density, breakpoints, hopping, _ = LATTICES[name]
    edges = np.array(breakpoints, dtype=float)
    units = {"t": hopping, "W": 2.0} if hopping else {}
    return Band(name, unit, density, edges, singular=True, other_units=units)
