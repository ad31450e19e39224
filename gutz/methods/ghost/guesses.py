"""Starting points for the root search, from the rough shape of the spectrum. They cost nothing.

The quasiparticles' Σ_a R_a²/(ω − Λ_a) is the local spectrum without its hopping. The bath has much
the same shape, so every guess takes e = Λ, and V = R times the band's standard deviation.
"""

import math
from collections.abc import Iterator

import numpy as np

from gutz.methods.ghost.equations import Equations
from gutz.model.arrays import Array
from gutz.model.thermodynamics import guess_chemical_potential

# The central pole's weight in a moderate metal. A start near 0 or 1 leaves orbitals unused.
_MODERATE_WEIGHTS = (0.3, 0.8)
# The side poles keep this distance from the central one, in band widths, for the same reason.
_NEAREST_SIDE = 0.6
# The lower Hubbard band holds (1 + m)/2 of the majority spin: in the cold, and near T_N.
_HUBBARD_BAND_WEIGHTS = (1.0, 0.55)


def metals(equations: Equations) -> Iterator[Array]:
    """From the likeliest start to one that is almost an insulator."""
    point, width = equations.point, equations.width
    # A cold metal has its few levels near the Fermi energy, and not at the Hubbard bands.
    reach = width + 16 * point.T
    # Z falls with U, but doping keeps it above |δ|.
    typical = np.clip(max(abs(point.delta), 1 - point.U / width / 2), *_MODERATE_WEIGHTS)
    starts = [(typical, reach), (0.1, reach), (0.5, reach), (0.3, 2 * reach), (0.02, math.inf)]
    return (with_weight(equations, *start) for start in starts)


def polarised(equations: Equations) -> Iterator[Array]:
    """For one orbital: spin ↑ is in the lower Hubbard band, and its bath in the upper one."""
    half, spread = equations.point.U / 2, equations.width / 2
    for R in np.sqrt(_HUBBARD_BAND_WEIGHTS):
        poles = np.array([[R, -level, R * spread, level] for level in (half, -half)])
        yield equations.classes.unknowns(poles[..., None], half)


def with_weight(equations: Equations, weight: float, reach: float) -> Array:
    """A central pole of this weight, and side poles towards the Hubbard bands within `reach`."""
    point, band, sides = equations.point, equations.model.bands[0], equations.B // 2
    mu, n0 = guess_chemical_potential(point, band), point.filling / 2
    # It rises from 0 to 1 as the Fermi function grows wider than the band.
    heat = 1 - 1 / (1 + (4 * point.T / band.width) ** 2)
    # The level that gives the filling: to a band narrowed by `weight`, or to a hot atom.
    cold, hot = -weight * band.fermi_energy(point.filling), -point.T * math.log(n0 / (1 - n0))
    centre = (1 - heat) * cold + heat * hot
    to_hubbard_bands = [centre + mu, point.U - mu - centre]
    below, above = np.clip(to_hubbard_bands, _NEAREST_SIDE * band.width, reach)
    spacing = (np.arange(1, sides + 1) / max(sides, 1)) ** 1.5
    offsets = np.concatenate([-below * spacing[::-1], [0], above * spacing])
    lower_share = 1 - n0 if reach == math.inf else 0.5
    side_weights = (1 - weight) * np.array([lower_share, 1 - lower_share]) / max(sides, 1)
    R = np.sqrt([*[side_weights[0]] * sides, weight, *[side_weights[1]] * sides])
    # At high T the spectrum's mean is that level. The equations hardly fix it, but Z depends on it.
    levels = centre + offsets - heat * R**2 @ offsets
    return np.concatenate([R, levels, R * band.width / 2, levels, [mu]])
