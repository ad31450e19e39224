"""The flow of several orbitals, integrated from infinite temperature until it comes to rest."""

from typing import NamedTuple

import numpy as np

from gutz.methods.projector import Projector, equivalence_classes
from gutz.methods.tdvp.collocation import Path, Step, integrate
from gutz.methods.tdvp.equations import LEAST_S, Flow
from gutz.model.arrays import Array
from gutz.model.bands.free import LEAST_RESIDUAL
from gutz.model.hamiltonian import Model
from gutz.model.thermodynamics import flat_band_warnings, infinite_temperature_entropy

_TOLERANCE = 1e-7
# At rest no amplitude changes by more than this when β grows by a factor e. What is left is
# extrapolated.
_AT_REST = 1e-5
# Rounding, which grows with β, may pass for this much motion.
_MOST_NOISE = 0.01
# The error allowed in the extrapolated entropy, a C that is none, and a power too near 0 to trust.
_ENTROPY_ERROR, _NO_HEAT, _LEAST_POWER = 1e-4, 1e-30, 0.02
# An R below this is zero but for the floors.
_DEAD = 1e-17
# An R or s = √(q(1 − q)) that feels its floor, then grows enough to matter, is back too early.
_FELT_FLOOR, _MATTERS = 1e4 * LEAST_S, 1e-4


def solve(model: Model, T: Array) -> dict[str, Array]:
    projector = Projector(model, equivalence_classes(model))
    flow = Flow(projector)
    path, at_rest = _cooled(flow)

    nodes = path.nodes.ravel()
    states, velocities = path(nodes)
    bands = flow.bands(states)
    heat = nodes[:, None] * flow.cooling_rates(states, velocities, bands)  # −dS/dβ
    filling, holes, R = projector.quasiparticles(flow.amplitudes(states))
    vitality = np.abs(np.hstack([R, np.sqrt(filling * holes)]))
    revived = (np.minimum.accumulate(vitality) < _FELT_FLOOR) & (vitality > _MATTERS)
    last_trusted = min(
        nodes[revived.any(axis=1)].min(initial=np.inf), np.inf if at_rest else path.end
    )
    final_filling = 2 * filling[-1, projector.classes]
    dead, occupied = np.abs(R[-1]) < _DEAD, np.sqrt(filling[-1] * holes[-1]) > _MATTERS

    beta = 1 / np.maximum(T, 1 / path.end)
    fading = np.minimum(T * path.end, 1)  # below 1 beyond the path's end
    tail = _tail(flow, path, heat[:, 1:] * (1 - 1 / bands.thaw), dead)
    released = path.integral(heat.sum(axis=1), np.append(beta, path.end))
    left = fading**tail.power  # of the tail's entropy and specific heat
    entropy = np.maximum(released[-1] - released[:-1], 0) + tail.entropy * left + tail.residual

    states, velocities = path(beta)
    bands = flow.bands(states)
    band = bands.averages
    power = (1 + tail.power) / 2
    ahead = states + velocities * (beta * (1 - fading**power) / power * at_rest)[:, None]
    amplitudes = projector.at_filling(flow.amplitudes(ahead))
    filling, holes, R = projector.quasiparticles(amplitudes)
    weight = np.where(np.abs(R) < _DEAD, 0, R**2)
    # The band's filling is that of φ up to the tolerance, which would be first order in E.
    surplus = filling * band.holes - holes * band.filling
    values = projector.observables(amplitudes, weight, band.energy + band.edge * surplus)

    beta_star = states[:, flow.beta_star]
    with np.errstate(divide="ignore", over="ignore"):
        beta_star = np.where(dead, beta_star, beta_star / fading[:, None])
    infinite = infinite_temperature_entropy(model.filling, model.orbitals)
    values |= {
        "beta_star": beta_star[:, projector.classes],
        "entropy": entropy,
        "entropy_from_above": infinite - released[:-1] - tail.entropy * (1 - left),
        "specific_heat": beta**2 * flow.cooling_rates(states, velocities, bands).sum(axis=1) * left,
        "stalled": np.full(len(T), (dead & occupied).any()),
        "converged": 1 / last_trusted <= T,
    }
    warnings = flat_band_warnings(model, final_filling * ~dead[projector.classes])
    if last_trusted < np.inf or not tail.known:
        values["entropy"] = np.full(len(T), np.nan)
        warnings = [_no_entropy(model, last_trusted < np.inf)]
    if not tail.known:
        for name in ("entropy_from_above", "specific_heat"):
            values[name][fading < 1] = np.nan
    return values | {"warnings": np.array(warnings)}


def _no_entropy(model: Model, is_cut_short: bool) -> str:
    cause = "the flow does not get there" if is_cut_short else "S has no clear limit there"
    return (
        f"tdvp has no S or F at U = {model.U:g}, delta = {model.delta:g}: they are counted from "
        f"T = 0, and {cause}. Use entropy_from_above."
    )


class _Tail(NamedTuple):
    power: float  # of T in the specific heat
    entropy: float  # that is still to be given off
    residual: float  # the entropy that flat bands keep
    known: bool


def _tail(flow: Flow, path: Path, thawed_heat: Array, dead: Array) -> _Tail:
    """What lies beyond the path's end.

    A Fermi liquid has C ∝ T. But charge that moves between orbitals settles as a power Tᵖ, where p
    is its stiffness over that of the free quasiparticles. That adds T^(2p − 1) to C, and for p ≤ ½
    the entropy has no limit at T = 0.

    A thawed band gives off what a Fermi liquid would: `thawed_heat` more than its own entropy
    falls, as (node, class). The entropy that this leaves over is that of a flat band.
    """
    beta = path.end / np.array([4, 2, 1])
    states, velocities = path(beta)
    bands = flow.bands(states, with_entropy=True)
    terms = beta[:, None] ** 2 * flow.cooling_rates(states, velocities, bands)
    residual = bands.averages.entropy[-1] * flow.projector.spin_orbitals - terms[-1, 1:]
    residual -= [path.integral(column, beta[-1:])[0] for column in thawed_heat.T]
    is_flat = ~dead & (np.abs(residual) > LEAST_RESIDUAL * flow.projector.spin_orbitals)

    heat = terms @ np.append(True, ~is_flat)
    powers = np.log2((heat[:-1] + _NO_HEAT) / (heat[1:] + _NO_HEAT)).clip(_LEAST_POWER, 1)
    earlier, entropy = heat[-1] / powers
    error = entropy if powers[-1] == _LEAST_POWER else abs(entropy - earlier)
    entropy += terms[-1, 1:] @ is_flat
    return _Tail(powers[-1], entropy, max(residual @ is_flat, 0), error < _ENTROPY_ERROR)


def _cooled(flow: Flow) -> tuple[Path, bool]:
    """The path, and whether it reached its end."""
    steps = []
    # A trial step may overflow. The integrator then shortens it.
    with np.errstate(all="ignore"):
        for step in integrate(flow, flow.start(), 1 / flow.projector.largest_scale, _TOLERANCE):
            steps.append(step)
            if _is_at_rest(flow, step):
                return Path(steps), True
    return Path(steps), False


def _is_at_rest(flow: Flow, step: Step) -> bool:
    beta, projector = step.start + step.length, flow.projector
    motion = np.abs(beta * step.velocity)
    allowed = _AT_REST / flow.importance(step.state)[: flow.beta_star.start]
    if (motion[: len(allowed)] > allowed + min(beta * flow.rounding, _MOST_NOISE)).any():
        return False
    dead = np.abs(projector.quasiparticles(flow.amplitudes(step.state[None]))[2][0]) < _DEAD
    # Localised electrons feel the smallest splitting in the end, though it does not show before.
    if dead.any() and beta * projector.smallest_scale < 1:
        return False
    return all(dead | (step.state[flow.beta_star] > projector.bands.coldest))
