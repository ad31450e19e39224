"""Following the flow from infinite temperature, on a k mesh that is refined along the way.

Exact bands are followed until the state rests. A k sum is cut short once the rest is known.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gutz.methods.tdvp.collocation import Path, Step, integrate
from gutz.methods.tdvp.equations import Bands, Flow
from gutz.methods.tdvp.tail import DEAD, Tail, tail_of, trend
from gutz.model.arrays import Array
from gutz.model.quasiparticles import MESH_GOAL

_TOLERANCE, _TOLERANCE_OF_K_SUM = 1e-7, 1e-5
# At rest no amplitude changes by more than this when β grows by a factor e. What is left is
# extrapolated.
_AT_REST = 1e-5
# Rounding, which grows with β, may pass for this much motion.
_MOST_NOISE = 0.01
# In inverse band widths: a B at which a band is cold, one at which every k mesh has a gap, and the
# largest that a k sum has digits for.
_COLD, _GAPPED, _FROZEN = 10, 1e5, 1e7
# A flow that is cut short may have this error in its entropy, or thrice that on a dear mesh.
# No logarithm may have more than this motion.
_ENTROPY_ERROR_OF_CUT, _STEADY = 3e-4, 0.1
# How far amplitudes may be extrapolated to spare a cheap mesh, and a dear one.
_SHORT, _LONG = 3e-4, 1e-3
# With every R below this, the sites no longer feel the lattice, and any mesh will do.
_CUT_OFF = 1e-8
# A metal's C below this is lost among the levels of the mesh.
_SPENT = 3e-3
# What steps on finer meshes than the usual one may cost in all, in steps on that.
_MOST_EFFORT = 32


class Nodes(NamedTuple):
    """The path at its nodes."""

    beta: Array
    states: Array
    bands: Bands
    cooling_rate: Array
    own_rates: Array


@dataclass(frozen=True)
class Cooling:
    """`ending` is "rest", "cut" if that was enough, "mesh" if that gave out, or "failure"."""

    flow: Flow
    path: Path
    meshes: Array  # of each step
    ending: str

    def at(self, beta: Array, *, with_entropy: bool = False) -> tuple[Array, Array, Bands]:
        """The states, their velocities, and the lattice's averages."""
        states, velocities = self.path(beta)
        meshes = self.meshes[self.path.step_at(beta)]
        return states, velocities, self.flow.bands(states, meshes, with_entropy=with_entropy)

    @cached_property
    def nodes(self) -> Nodes:
        states, velocities, bands = self.at(beta := self.path.nodes.ravel())
        return Nodes(beta, states, bands, *self.flow.cooling_rates(states, velocities, bands))

    @cached_property
    def tail(self) -> Tail:
        return tail_of(self)


def cool(flow: Flow, wanted: float) -> Cooling:
    """Up to the β that is `wanted`, a k sum is refined beyond the cheap meshes too."""
    steps: list[Step] = []
    meshes: list[int] = []
    ending, lattice = "failure", flow.lattice

    def may_go_on(state: Array, velocity: Array, length: float) -> bool:
        nonlocal ending
        tail = None
        if steps and _is_steady(flow, state, velocity):
            tail = _final_tail(Cooling(flow, Path(steps), np.array(meshes), "cut"))
        stop = _choose_mesh(flow, state, velocity, length, wanted, tail)
        dearness = np.subtract([*meshes, flow.mesh], lattice.usual_mesh)
        if not stop and np.sum(2.0**dearness, where=dearness > 0) > _MOST_EFFORT:
            stop = "mesh"
        ending = stop or ending
        return not stop

    tolerance = _TOLERANCE_OF_K_SUM if lattice.is_k_sum else _TOLERANCE
    prepare = may_go_on if lattice.is_k_sum else lambda *_: True
    # A trial step may overflow. The integrator then shortens it.
    with np.errstate(all="ignore"):
        first_length = 1 / flow.projector.largest_scale
        for step in integrate(flow, flow.start(), first_length, tolerance, prepare):
            steps.append(step)
            meshes.append(flow.mesh)
            if _is_at_rest(flow, step):
                ending = "rest"
                break
    return Cooling(flow, Path(steps), np.array(meshes), ending)


def _choose_mesh(
    flow: Flow, state: Array, velocity: Array, length: float, wanted: float, tail: Tail | None
) -> str:
    """Refine the mesh for the next step, or else say how the flow ends.

    There is a `tail` only if the flow may be cut short here.
    """
    lattice, beta = flow.lattice, state[-1]
    if tail and beta >= wanted:
        return "cut"
    if is_cut_off := (trend(flow, state[None], velocity[None]).size < _CUT_OFF).all():
        flow.mesh = lattice.first_mesh
    # B and ν grow about linearly, and m does not.
    instant = 1e-6 * length
    here = np.hstack(flow.parameters(state[None]))
    rate = (np.hstack(flow.parameters(state[None] + instant * velocity)) - here) / instant
    while (is_cheap := flow.mesh < lattice.usual_mesh - 1) or beta < wanted:
        ahead = length if is_cheap else min(length, wanted - beta)
        B, nu = np.split(here + ahead * rate, [len(lattice.coldest)], axis=1)
        error = lattice.mesh_error(B, nu, flow.mesh, lattice(B, nu, flow.mesh))[0]
        is_coarse = error > lattice.allowed_error(flow.mesh) and not is_cut_off
        # As long as the mesh is good, it may yet find a small gap or a van Hove point.
        if tail and tail.is_fermi_liquid and (error > MESH_GOAL or tail.own_heat < _SPENT):
            is_dear = is_coarse and flow.mesh >= lattice.usual_mesh
            if tail.motion < (_LONG if is_dear else _SHORT):
                return "cut"
        if not (is_coarse and lattice.finest_mesh):
            break
        if flow.mesh == lattice.finest_mesh:
            return "mesh" if beta else ""
        flow.mesh += 1
    return ""


def _final_tail(so_far: Cooling) -> Tail | None:
    """The tail, if its entropy is as well known as it will get."""
    tail, dearness = so_far.tail, so_far.flow.mesh - so_far.flow.lattice.usual_mesh
    is_spent = dearness >= -1 and tail.is_fermi_liquid and 0 < tail.own_heat < _SPENT
    allowed = _ENTROPY_ERROR_OF_CUT * (3 if dearness >= 0 else 1)
    return tail if is_spent or tail.error < allowed else None


def _is_cold(flow: Flow, state: Array, dead: Array, coldest: Array) -> bool:
    """Whether each class has got to the B that is `coldest`, or has died and will stay so."""
    # Localised electrons feel the smallest splitting in the end, though it does not show before.
    if dead.any() and state[-1] * flow.projector.smallest_scale < 1:
        return False
    return all(dead | (state[flow.beta_star][: len(dead)] > coldest))


def _is_steady(flow: Flow, state: Array, velocity: Array) -> bool:
    """Whether nothing faint is growing, and no R has yet to show whether it dies."""
    change, motion = trend(flow, state[None], velocity[None]), state[-1] * velocity
    fastest = np.concatenate(
        [motion[flow.logs], np.abs(motion[flow.directions]), change.power[~change.dead]]
    )
    coldest = _COLD / flow.lattice.widths
    return fastest.max() < _STEADY and _is_cold(flow, state, change.dead[0], coldest)


def _is_at_rest(flow: Flow, step: Step) -> bool:
    beta, lattice, state = step.start + step.length, flow.lattice, step.state
    if lattice.is_k_sum:
        B, nu = flow.parameters(state[None])
        if max(B.max() * lattice.widths.max(), np.abs(nu).max() / 10) > _FROZEN:
            return True
    motion = np.abs(beta * step.velocity)
    allowed = _AT_REST / flow.importance(state)[: flow.beta_star.start]
    if (motion[: len(allowed)] > allowed + min(beta * flow.rounding, _MOST_NOISE)).any():
        return False
    dead = np.abs(flow.projector.quasiparticles(flow.amplitudes(state[None]))[2][0]) < DEAD
    coldest = _GAPPED / lattice.widths if lattice.is_k_sum else lattice.coldest
    return _is_cold(flow, state, dead, coldest)
