"""Entropy, specific heat and free energy from E on a mesh of temperatures.

    S(β) = S_∞ + βE − ∫₀^β E dβ′,    C = −β² dE/dβ,    F = E − TS.

E is a spline that starts on the exact high-T series. A magnet has a second one below its
transition at T_c, where E has a kink. All three are linear in the measured energies, so their
errors follow exactly.
"""

from itertools import pairwise

import numpy as np

from dmft.entropy.kink import SMALLEST_MAGNETIZATION, critical_range
from dmft.entropy.splines import Branch, ordered_phase, paramagnet
from dmft.entropy.temperatures import FEWEST_TEMPERATURES, WIDEST_RATIO, hot_enough, spline_knots
from gutz.model.arrays import Array, gauss_panels
from gutz.model.hamiltonian import Model
from gutz.model.thermodynamics import high_temperature_series, infinite_temperature_entropy

# A knot this many times hotter than the next is too near β = 0, where the series already rules.
_FAR_HOTTER = 4
# The mesh error is this share of what dropping a knot changes. That doubles the local spacing,
# which costs the integral of a spline far more than its slope.
_MESH_ERROR_SHARE = np.array([[0.5], [1.0], [0.5]])
# On a coarse mesh that change can vanish by accident. So the error also has the change from
# stretching the spline's variable by these factors.
_OTHER_SCALES = (1 / 3, 3)
# Below T_c, E goes roughly as T to the first of these. The others give that branch's mesh error.
_POWERS = (3.0, 1.5, 4.5)
# E is so steep there that closer temperatures can be knots.
_CLOSEST_ORDERED_KNOTS = 1.1


def integrate_energy(
    model: Model,
    T: Array,
    energy: Array,
    energy_err: Array,
    *,
    magnetization: Array | None = None,
    critical_temperature: float = np.nan,
    critical_temperature_err: float = 0.0,
) -> dict[str, Array]:
    """Values and errors at each T. They are NaN below a gap in the mesh, or without a hot end.

    `energy` is NaN where a point is not to be trusted. A magnet needs `magnetization` at
    each T, and gets smaller errors if its `critical_temperature` is known too.
    """
    names = ("entropy", "specific_heat", "free_energy")
    result = {name + end: np.full(len(T), np.nan) for name in names for end in ("", "_err")}
    m = np.zeros(len(T))
    if model.may_order:
        m = np.full(len(T), np.nan) if magnetization is None else magnetization
        m = np.where(m < SMALLEST_MAGNETIZATION, 0, m)
    # A paramagnet below an ordered point is on the unstable branch.
    warmest_order = T.max(where=np.isfinite(energy) & (m > 0), initial=0)
    known = np.isfinite(energy + m) & ((m > 0) | (warmest_order < T))
    usable = _connected_to_infinity(T, known, hot_enough(model))
    beta, warm = 1 / T[usable], m[usable] == 0
    data = np.append(high_temperature_series(model), energy[usable])
    knots = _without_far_hot_knots(np.array(spline_knots(beta[warm].tolist())))
    if len(knots) < FEWEST_TEMPERATURES:
        return result

    critical = critical_temperature, critical_temperature_err
    kinks = beta[-1:] if warm.all() else 1 / critical_range(T[usable], m[usable], *critical)
    maps, mesh_error = _with_mesh_error(beta, warm, data, knots, kinks, model.width)
    noise = np.linalg.norm(maps[..., 2:] * energy_err[usable], axis=-1)
    top = infinite_temperature_entropy(model.filling, model.cell.capacity)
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
    """A tiny change of such a knot's E would bend the spline all the way to the next one."""
    gaps = np.flatnonzero(knots[1:] > _FAR_HOTTER * knots[:-1])
    spare = gaps[gaps + FEWEST_TEMPERATURES < len(knots)]
    return knots[spare.max(initial=-1) + 1 :]


def _with_mesh_error(
    beta: Array, warm: Array, data: Array, knots: Array, kinks: Array, width: float
) -> tuple[Array, Array]:
    """The `_linear_maps`, and what other choices of the splines would change in their results.

    `warm` says where the phase is the paramagnet. `kinks` are 1/T_c, and its values at one error.
    """
    cold_knots = np.array(spline_knots(beta[~warm].tolist(), _CLOSEST_ORDERED_KNOTS))
    if len(cold_knots) > 1 and cold_knots[0] < _CLOSEST_ORDERED_KNOTS * kinks[0]:
        cold_knots = cold_knots[1:]

    def maps(
        knots: Array = knots,
        width: float = width,
        cold_knots: Array = cold_knots,
        kink: float = kinks[0],
        power: float = _POWERS[0],
    ) -> Array:
        above = below = paramagnet(beta, warm, knots, width)
        if len(cold_knots):
            below = ordered_phase(beta, ~warm, np.append(kink, cold_knots), above, power)
        return _linear_maps(beta, above, kink, below)

    # The coldest knot must stay. Above a kink the spline is extrapolated beyond its last anyway.
    others = [maps(knots=np.delete(knots, i)) for i in range(len(knots) - warm.all())]
    others += [maps(cold_knots=np.delete(cold_knots, i)) for i in range(len(cold_knots) - 1)]
    others += [maps(width=factor * width) for factor in _OTHER_SCALES]
    best = maps()
    changes = list(_MESH_ERROR_SHARE * ((np.array(others) - best) @ data))
    if len(cold_knots):
        for both in ([maps(kink=b) for b in kinks[1:]], [maps(power=p) for p in _POWERS[1:]]):
            changes.append(np.abs((np.array(both) - best) @ data).max(axis=0))
    return best, np.linalg.norm(changes, axis=0)


def _linear_maps(beta: Array, warm: Branch, kink: float, cold: Branch) -> Array:
    """From the data to S − S_∞, C and F + T·S_∞, as (quantity, β, datum). `kink` is 1/T_c."""

    def curve(b: Array) -> Array:
        return np.concatenate([warm(b[b <= kink]), cold(b[b > kink])], axis=1)

    edges = np.union1d([0, kink], beta)
    nodes, weights = gauss_panels(edges, 8)
    pieces = (weights[:, None] * curve(nodes)[0]).reshape(len(edges) - 1, 8, -1).sum(axis=1)
    (energy, slope), b = curve(beta), beta[:, None]
    entropy = b * energy - pieces.cumsum(axis=0)[np.searchsorted(edges, beta) - 1]
    return np.array([entropy, -(b**2) * slope, np.eye(len(beta) + 2)[2:] - entropy / b])
