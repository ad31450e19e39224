"""The results of the flow for several orbitals, or for a whole cell."""

from typing import NamedTuple

import numpy as np

from gutz.methods.projector import Projector
from gutz.methods.tdvp.cooling import DEAD, Cooling, cool
from gutz.methods.tdvp.equations import LEAST_S, Flow
from gutz.model.arrays import Array
from gutz.model.bands.free import LEAST_RESIDUAL
from gutz.model.hamiltonian import Model
from gutz.model.thermodynamics import flat_band_warnings, infinite_temperature_entropy

# The error allowed in the extrapolated entropy, if the flow has come to rest and if it has not.
_ENTROPY_ERROR, _ENTROPY_ERROR_OF_MESH = 1e-4, 5e-3
# A C that is none, and a power too near 0 to trust.
_NO_HEAT, _LEAST_POWER = 1e-30, 0.02
# An R or s = √(q(1 − q)) that feels its floor, then grows enough to matter, is back too early.
_FELT_FLOOR, _MATTERS = 1e4 * LEAST_S, 1e-4
# Below the T at which a k mesh ends the flow, no amplitude may be extrapolated further than this.
_SHORT_EXTRAPOLATION = 2e-3


def solve(model: Model, T: Array) -> dict[str, Array]:
    projector = Projector(model, model.lattice.classes)
    flow, classes = Flow(projector), projector.classes
    cooling = cool(flow, wanted=1 / T[T > 0].min(initial=np.inf))
    path, nodes = cooling.path, cooling.path.nodes.ravel()

    states, velocities, bands = cooling.at(nodes)
    cooling_rate, own = flow.cooling_rates(states, velocities, bands)
    filling, holes, R = projector.quasiparticles(flow.amplitudes(states))
    vitality = np.abs(np.hstack([R, np.sqrt(filling * holes)]))
    revived = (np.minimum.accumulate(vitality) < _FELT_FLOOR) & (vitality > _MATTERS)
    last_trusted = nodes[revived.any(axis=1)].min(initial=np.inf)
    if cooling.ending == "failure":
        last_trusted = min(last_trusted, path.end)
    dead, occupied = np.abs(R[-1]) < DEAD, np.sqrt(filling[-1] * holes[-1]) > _MATTERS
    warnings = flat_band_warnings(model, (2 * filling[-1] * ~dead)[classes])

    beta = 1 / np.maximum(T, 1 / path.end)
    fading = np.minimum(T * path.end, 1)  # below 1 beyond the path's end
    tail = _tail(cooling, own * (1 - 1 / bands.thaw[:, : len(dead)]), dead)
    released = path.integral(nodes * cooling_rate, np.append(beta, path.end))
    left = fading**tail.power  # of the tail's entropy and specific heat
    entropy = np.maximum(released[-1] - released[:-1], 0) + tail.entropy * left + tail.residual
    infinite = infinite_temperature_entropy(model.filling, model.cell.capacity)

    states, velocities, bands = cooling.at(beta)
    band, power = bands.averages, (1 + tail.power) / 2
    reach = beta * (1 - fading**power) / power * (cooling.ending != "failure")
    amplitudes = projector.at_filling(flow.amplitudes(states + velocities * reach[:, None]))
    filling, holes, R = projector.quasiparticles(amplitudes)
    # The lattice's filling is that of φ up to the tolerance, which would be first order in E.
    surplus = (filling * band.holes - holes * band.filling) * flow.lattice.weights
    hopping_energy = band.energy + (surplus[:, None] @ band.edge)[:, 0]
    values = projector.observables(amplitudes, R * (np.abs(R) >= DEAD), hopping_energy)
    heat = beta**2 * flow.cooling_rates(states, velocities, bands)[0]
    converged = 1 / last_trusted <= T
    if cooling.ending == "mesh":
        # The quasiparticles go on giving off heat, as in a Fermi liquid.
        values["kinetic_energy"] -= heat / beta * (1 - fading**2) / 2
        converged &= np.abs(amplitudes - flow.amplitudes(states)).max(axis=1) < _SHORT_EXTRAPOLATION

    beta_star = states[:, flow.beta_star][:, : len(dead)]
    with np.errstate(divide="ignore", over="ignore"):
        beta_star = np.where(dead, beta_star, beta_star / fading[:, None])
    values |= {
        "beta_star": beta_star[:, classes],
        "entropy": entropy,
        "entropy_from_above": infinite - released[:-1] - tail.entropy * (1 - left),
        "specific_heat": heat * left,
        "stalled": np.full(len(T), (dead & occupied).any()),
        "converged": converged,
    }
    if last_trusted < np.inf or not tail.known:
        values["entropy"] = np.full(len(T), np.nan)
        warnings = [_no_entropy(model, cooling.ending if last_trusted == np.inf else "failure")]
    if not tail.known:
        for name in ("entropy_from_above", "specific_heat"):
            values[name][fading < 1] = np.nan
    return values | {"warnings": np.array(warnings)}


def _no_entropy(model: Model, ending: str) -> str:
    causes = {
        "rest": "S has no clear limit there",
        "mesh": "the k mesh gives out too far above it",
        "failure": "the flow does not get there",
    }
    return (
        f"tdvp has no S or F at U = {model.U:g}, delta = {model.delta:g}: they are counted from "
        f"T = 0, and {causes[ending]}. Use entropy_from_above."
    )


class _Tail(NamedTuple):
    power: float  # of T in the specific heat
    entropy: float  # that is still to be given off
    residual: float  # the entropy that flat bands keep
    known: bool


def _tail(cooling: Cooling, thawed_heat: Array, dead: Array) -> _Tail:
    """What lies beyond the path's end.

    A Fermi liquid has C ∝ T. But charge that moves between orbitals settles as a power Tᵖ, where p
    is its stiffness over that of the free quasiparticles. That adds T^(2p − 1) to C, and for p ≤ ½
    the entropy has no limit at T = 0.

    Where the quasiparticles are no Fermi liquid yet, their entropy is known outright, and only the
    rest of C is extrapolated. A thawed band gives off `thawed_heat` more than its own entropy
    falls, as (node, class). What that leaves over is the entropy of a flat band.
    """
    flow, path, is_cut = cooling.flow, cooling.path, cooling.ending == "mesh"
    beta = path.end / np.array([4, 2, 1]) ** (0.5 if is_cut else 1)
    states, velocities, bands = cooling.at(beta, with_entropy=True)
    total, own = flow.cooling_rates(states, velocities, bands)
    own = own * beta[:, None]
    residual = bands.averages.entropy[-1] - own[-1]
    residual -= [path.integral(column, beta[-1:])[0] for column in thawed_heat.T]
    is_known = ~dead & (is_cut | (np.abs(residual) > LEAST_RESIDUAL * flow.lattice.weights))
    own, kept = own @ is_known, float(residual @ is_known)

    heat = beta**2 * total - own
    sizes = np.log(np.abs(heat) + _NO_HEAT)
    powers = (-np.diff(sizes) / np.diff(np.log(beta))).clip(_LEAST_POWER, 1)
    if is_cut:
        # This is a small difference, with noise, and a Fermi liquid has it fall as T or as T².
        entropy, error, power = heat[-1] / 1.5, np.abs(heat * beta / beta[-1]).max() / 3, 1.0
        known = error < _ENTROPY_ERROR_OF_MESH
    else:
        (earlier, entropy), power = heat[-1] / powers, powers[-1]
        known = abs(entropy if power == _LEAST_POWER else entropy - earlier) < _ENTROPY_ERROR
    residual = kept if kept > own[-1] else 0.0
    return _Tail(power, entropy + own[-1] + kept - residual, residual, known)
