"""The flow of several orbitals, integrated from infinite temperature until it comes to rest."""

from typing import NamedTuple

import numpy as np

from gutz.methods.projector import Projector, equivalence_classes
from gutz.methods.tdvp.collocation import Path, Step, integrate
from gutz.methods.tdvp.equations import LEAST_S, Flow
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.thermodynamics import infinite_temperature_entropy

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
    heat = nodes * flow.cooling_rate(states, velocities, flow.bands(states))  # −dS/dβ
    filling, holes, R = projector.quasiparticles(flow.amplitudes(states))
    vitality = np.abs(np.hstack([R, np.sqrt(filling * holes)]))
    revived = (np.minimum.accumulate(vitality) < _FELT_FLOOR) & (vitality > _MATTERS)
    dead, occupied = np.abs(R[-1]) < _DEAD, np.sqrt(filling[-1] * holes[-1]) > _MATTERS

    beta = 1 / np.maximum(T, 1 / path.end)
    fading = np.minimum(T * path.end, 1)  # below 1 beyond the path's end
    tail = _tail(flow, path)
    released = path.integral(heat.reshape(path.nodes.shape), np.append(beta, path.end))
    left = fading**tail.power  # of the tail's entropy and specific heat
    entropy = np.maximum(released[-1] - released[:-1], 0) + tail.entropy * left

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
    return values | {
        "beta_star": beta_star[:, projector.classes],
        "entropy": entropy,
        "entropy_from_above": infinite - released[:-1] - tail.entropy * (1 - left),
        "specific_heat": beta**2 * flow.cooling_rate(states, velocities, bands) * left,
        "stalled": np.full(len(T), (dead & occupied).any()),
        "converged": np.full(len(T), at_rest and tail.known and not revived.any()),
    }


class _Tail(NamedTuple):
    power: float  # of T in the specific heat
    entropy: float  # that is still to be given off
    known: bool


def _tail(flow: Flow, path: Path) -> _Tail:
    """What lies beyond the path's end.

    A Fermi liquid has C ∝ T. But charge that moves between orbitals settles as a power Tᵖ, where p
    is its stiffness over that of the free quasiparticles. That adds T^(2p − 1) to C, and for p ≤ ½
    the entropy has no limit at T = 0.
    """
    beta = path.end / np.array([4, 2, 1])
    states, velocities = path(beta)
    heat = beta**2 * flow.cooling_rate(states, velocities, flow.bands(states))
    powers = np.log2((heat[:-1] + _NO_HEAT) / (heat[1:] + _NO_HEAT)).clip(_LEAST_POWER, 1)
    earlier, entropy = heat[-1] / powers
    error = entropy if powers[-1] == _LEAST_POWER else abs(entropy - earlier)
    return _Tail(powers[-1], entropy, error < _ENTROPY_ERROR)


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
