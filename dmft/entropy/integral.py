"""Entropy, specific heat and free energy from E on a mesh of temperatures.

    S(β) = S_∞ + βE − ∫₀^β E dβ′,    C = −β² dE/dβ,    F = E − TS.

E is a cubic spline in β/(β + β₀), which is smooth at both ends and starts on the exact high-T
series. All three are linear in the measured energies, so their errors follow exactly.
"""

from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from dmft.entropy.temperatures import FEWEST_TEMPERATURES, WIDEST_RATIO, hot_enough, spline_knots
from gutz.model.arrays import Array, gauss_panels
from gutz.model.hamiltonian import Model
from gutz.model.thermodynamics import high_temperature_series, infinite_temperature_entropy

# A knot this many times hotter than the next is too near β = 0, where the series already rules.
_FAR_HOTTER = 4
# The mesh error is this share of what dropping a knot changes. That doubles the local spacing,
# which costs the integral of a spline far more than its slope.
_MESH_ERROR_SHARE = np.array([[0.5], [1.0], [0.5]])


def integrate_energy(
    model: Model,
    T: Array,
    energy: Array,
    energy_err: Array,
    *,
    magnetization: Array | None = None,
    neel_temperature: float = np.nan,
    neel_temperature_err: float = 0.0,
) -> dict[str, Array]:
    """Values and errors at each T. They are NaN below a gap in the mesh, or without a hot end.

    `energy` is NaN where a point is not to be trusted. An antiferromagnet needs `magnetization` at
    each T, and gets smaller errors if its `neel_temperature` is known too.
    """
    names = ("entropy", "specific_heat", "free_energy")
    result = {name + end: np.full(len(T), np.nan) for name in names for end in ("", "_err")}
    usable = _connected_to_infinity(T, np.isfinite(energy), hot_enough(model))
    beta, data = (
        1 / T[usable],
        np.append(high_temperature_series(model), energy[usable]),
    )
    knots = _without_far_hot_knots(np.array(spline_knots(beta.tolist())))
    if len(knots) < FEWEST_TEMPERATURES:
        return result

    width = max(band.width for band in model.bands)
    maps = _linear_maps(beta, knots, width)
    coarser = [_linear_maps(beta, np.delete(knots, i), width) for i in range(len(knots) - 1)]
    mesh_error = _MESH_ERROR_SHARE * np.linalg.norm((np.array(coarser) - maps) @ data, axis=0)
    noise = np.linalg.norm(maps[..., 2:] * energy_err[usable], axis=-1)
    top = infinite_temperature_entropy(model.filling, model.orbitals)
    values = maps @ data + [np.full(len(beta), top), 0 * beta, -top / beta]
    for name, value, error in zip(names, values, np.hypot(noise, mesh_error), strict=True):
        result[name][usable], result[f"{name}_err"][usable] = value, error
    return result


def _connected_to_infinity(T: Array, known: Array, hot: float) -> list[int]:
    """Indices from the hottest point down to the first gap."""
    order = [int(i) for i in np.argsort(-T) if known[i]]
    if not order or T[order[0]] < hot:
        return []
    for count, (warm, cold) in enumerate(pairwise(order), start=1):
        if T[cold] < hot and T[warm] > WIDEST_RATIO * T[cold]:
            return order[:count]
    return order


def _without_far_hot_knots(knots: Array) -> Array:
    """Such a knot is a lever: a tiny change of its E would bend the spline across the whole gap."""
    gaps = np.flatnonzero(knots[1:] > _FAR_HOTTER * knots[:-1])
    spare = gaps[gaps + FEWEST_TEMPERATURES < len(knots)]
    return knots[spare.max(initial=-1) + 1 :]


def _linear_maps(beta: Array, knots: Array, width: float) -> Array:
    """From (E(0), E′(0), E at each β) to S − S_∞, C and F + T·S_∞ at each β."""
    scale = 2 / width

    def position(b: Array) -> Array:
        return b / (b + scale)

    # One spline for each free number: E(0), E′(0), and E at each knot.
    unit = np.eye(len(knots) + 2)
    start = (1, scale * unit[1])
    splines = CubicSpline(
        position(np.append(0, knots)), np.delete(unit, 1, 0), 0, (start, "not-a-knot")
    )
    at_data, data = splines(position(beta)), np.eye(len(beta) + 2)
    weights = np.minimum(beta, 1)[:, None]  # the tolerance on E grows with T above 1
    fitted = np.linalg.pinv(weights * at_data[:, 2:]) @ (
        weights * (data[2:] - at_data[:, :2] @ data[:2])
    )
    coefficients = np.vstack([data[:2], fitted])

    nodes, node_weights = gauss_panels(np.append(0, beta), 8)
    pieces = (
        (node_weights[:, None] * splines(position(nodes))).reshape(len(beta), 8, -1).sum(axis=1)
    )
    b = beta[:, None]
    entropy = (b * at_data - pieces.cumsum(axis=0)) @ coefficients
    heat = -(b**2) * scale / (b + scale) ** 2 * splines(position(beta), 1) @ coefficients
    return np.array([entropy, heat, data[2:] - entropy / b])
