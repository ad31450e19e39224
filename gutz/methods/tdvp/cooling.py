"""Integrating the flow from infinite temperature, on a k mesh that is refined along the way.

The flow is followed until the state stops changing. If the lattice is costly, as a k sum is, the
flow is cut short as soon as `tail` can extrapolate the rest. It is first followed on cheap meshes,
whatever temperatures are wanted, and then `refined` from where those are too coarse.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gutz.methods.tdvp.collocation import Path, Step, integrate
from gutz.methods.tdvp.equations import Flow
from gutz.methods.tdvp.tail import CHEAP_HEAT, ZERO_R, Tail, settles_slowly, tail_of, trend
from gutz.methods.tdvp.trajectory import Trajectory
from gutz.model.arrays import Array

_TOLERANCE = 1e-7  # of the integrator, unless the lattice's error is larger
# The *motion* of a variable x is dx/d(ln β). The flow is at rest once no amplitude has more motion
# than this. What is left is extrapolated.
_AT_REST = 1e-5
# Rounding errors grow with β. Up to this much motion may be put down to them.
_MOST_NOISE = 0.01
# Values of B × (band width): a band is cold above the first, every k mesh has resolved its discrete
# levels above the second, and averages that do not saturate run out of digits above the third.
_COLD, _GAPPED, _FROZEN = 10, 1e5, 1e7
# Cutting the flow short may cause this error in S, or three times as much on a costly mesh.
_ENTROPY_ERROR_OF_CUT = 3e-4
# The flow is not cut short while any amplitude, or any R, has more relative motion than this.
_STEADY = 0.1
# The flow is cut short, and the mesh not refined, if the amplitudes have less motion than this. The
# second limit is for a mesh that would be costly to refine.
_SHORT, _LONG = 3e-4, 1e-3
# With every R below this, the sites are decoupled from the lattice, and any mesh will do.
_DECOUPLED = 1e-8
# A k mesh cannot resolve a metal's specific heat below this.
_UNRESOLVED_HEAT = 3e-3
# Below this the steps get short, as the mesh's levels show. That is not worth it in a metal that
# `settles_slowly`.
_NOISY_HEAT = 0.02
# Steps on meshes finer than the usual one may together cost as much as this many usual steps.
_MOST_EFFORT = 32


class Goal(NamedTuple):
    """Costly k meshes are used only up to `beta`.

    From `least_beta` on, a Fermi liquid may be cut short earlier, and is extrapolated.
    """

    beta: float
    least_beta: float = 0.0


def refined(rough: Trajectory, goal: Goal) -> Trajectory:
    """The same flow, on k meshes that are fine enough for the `goal`."""
    flow, path, meshes = rough.flow, rough.path, rough.meshes.tolist()
    lattice, ends = flow.lattice, np.minimum(path.starts + path.lengths, goal.beta)
    # Below the last cheap mesh, `cool` has refined as far as it had to.
    is_doubtful = (path.starts < goal.beta) & (rough.meshes >= lattice.usual_mesh - 1)
    for step in np.flatnonzero(is_doubtful & (lattice.finest_mesh > 0)):
        if _mesh_error(flow, path(ends[step, None])[0], meshes[step]) > 1:
            return cool(flow, goal, path.steps[:step], meshes[:step])
    if path.end < goal.beta and rough.ending == "cut":
        return cool(flow, goal, path.steps, meshes)
    return rough


def cool(
    flow: Flow,
    goal: Goal,
    steps: Sequence[Step] = (),
    meshes: Sequence[int] = (),
    until: Callable[[Step], bool] | None = None,
) -> Trajectory:
    """Integrate the flow to its end, or go on from these `steps` and their `meshes`.

    With `until`, it ends at the first step for which that holds, and is never cut short. Its
    steps then at most double β, which resolves what is too small for the error control to see.
    """
    ending, lattice, steps, meshes = "failure", flow.lattice, [*steps], [*meshes]
    flow.mesh = meshes[-1] if meshes else lattice.first_mesh
    start = steps[-1].state if steps else flow.start()
    first_length = steps[-1].length if steps else 1 / flow.projector.largest_scale

    def may_go_on(state: Array, velocity: Array, length: float) -> bool:
        nonlocal ending
        tail = None
        if steps and not until and _is_steady(flow, state, velocity):
            tail = _final_tail(Trajectory(flow, Path(steps), np.array(meshes), "cut"))
        stop = _choose_mesh(flow, state, velocity, length, goal, tail)
        extra_levels = np.subtract([*meshes, flow.mesh], lattice.usual_mesh)
        if not stop and np.sum(2.0**extra_levels, where=extra_levels > 0) > _MOST_EFFORT:
            stop = "mesh"
        ending = stop or ending
        return not stop

    tolerance = max(_TOLERANCE, lattice.error)
    prepare = may_go_on if lattice.is_costly else lambda *_: True
    # A trial step may overflow. The integrator then shortens it.
    with np.errstate(all="ignore"):
        reach = 1 if until else np.inf
        for step in integrate(flow, start, first_length, tolerance, prepare, start[-1], reach):
            steps.append(step)
            meshes.append(flow.mesh)
            if until(step) if until else _is_at_rest(flow, step):
                ending = "rest"
                break
    return Trajectory(flow, Path(steps), np.array(meshes), ending)


def _choose_mesh(
    flow: Flow, state: Array, velocity: Array, length: float, goal: Goal, tail: Tail | None
) -> str:
    """Refine the mesh for the next step. Returns "" to go on, or else the flow's `ending`.

    `tail` is given only if the flow may be cut short here.
    """
    lattice, beta, wanted = flow.lattice, state[-1], goal.beta
    # The flow without a goal gives γ. It needs the state at T = 0 as well as a mesh can tell it.
    if tail and beta >= wanted and (wanted or tail.motion < _SHORT or tail.band_heat < CHEAP_HEAT):
        return "cut"
    if is_decoupled := (trend(flow, state[None], velocity[None]).size < _DECOUPLED).all():
        flow.mesh = lattice.first_mesh
    # The mesh must be good at the step's end. B and ν are extrapolated there, as they grow about
    # linearly in β.
    instant = 1e-6 * length
    here = np.hstack(flow.parameters(state[None]))
    rate = (np.hstack(flow.parameters(state[None] + instant * velocity)) - here) / instant
    while (is_cheap := flow.mesh < lattice.usual_mesh - 1) or beta < wanted:
        ahead = length if is_cheap else min(length, wanted - beta)
        B, nu = np.split(here + ahead * rate, [len(lattice.coldest)], axis=1)
        error = lattice.mesh_error(B, nu, flow.mesh, lattice(B, nu, flow.mesh))[0]
        is_coarse = error > lattice.allowed_error(flow.mesh) and not is_decoupled
        # A Fermi liquid is followed while the mesh is accurate, as it may yet meet a small gap or a
        # van Hove point.
        is_at_limit = tail and (error > lattice.error or tail.band_heat < _UNRESOLVED_HEAT)
        if tail and tail.is_fermi_liquid and is_at_limit and beta >= goal.least_beta:
            is_costly = is_coarse and flow.mesh >= lattice.usual_mesh
            if tail.motion < (_LONG if is_costly else _SHORT):
                return "cut"
        if not (is_coarse and lattice.finest_mesh):
            break
        if flow.mesh == lattice.finest_mesh:
            return "mesh" if beta else ""
        flow.mesh += 1
    return ""


def _mesh_error(flow: Flow, states: Array, mesh: int) -> float:
    """In units of what is allowed."""
    lattice, (B, nu) = flow.lattice, flow.parameters(states)
    return (lattice.mesh_error(B, nu, mesh, lattice(B, nu, mesh)) / lattice.allowed_error(mesh))[0]


def _final_tail(so_far: Trajectory) -> Tail | None:
    """The tail, if its entropy is accurate enough, or if the mesh can do no better."""
    tail, extra_levels = tail_of(so_far), so_far.flow.mesh - so_far.flow.lattice.usual_mesh
    if tail.error < _ENTROPY_ERROR_OF_CUT * (3 if extra_levels >= 0 else 1):
        return tail
    if extra_levels < -1 or not 0 < tail.band_heat < _NOISY_HEAT:
        return None
    is_unresolved = tail.is_fermi_liquid and tail.band_heat < _UNRESOLVED_HEAT
    return tail if is_unresolved or settles_slowly(so_far, tail) else None


def _is_cold(flow: Flow, state: Array, has_zero_R: Array, coldest: Array) -> bool:
    """Whether every class has reached B = `coldest`, or has R = 0 for good."""
    # Localised electrons respond to the smallest splitting, but only once T is below it.
    if has_zero_R.any() and state[-1] * flow.projector.smallest_scale < 1:
        return False
    return all(has_zero_R | (state[flow.beta_star][: len(has_zero_R)] > coldest))


def _is_steady(flow: Flow, state: Array, velocity: Array) -> bool:
    """Whether the state is cold, no amplitude grows fast, and no R is still falling fast."""
    change, motion = trend(flow, state[None], velocity[None]), state[-1] * velocity
    fastest = np.concatenate(
        [motion[flow.logs], np.abs(motion[flow.directions]), change.power[~change.has_zero_R]]
    )
    coldest = _COLD / flow.lattice.widths
    return fastest.max() < _STEADY and _is_cold(flow, state, change.has_zero_R[0], coldest)


def _is_at_rest(flow: Flow, step: Step) -> bool:
    beta, lattice, state = step.start + step.length, flow.lattice, step.state
    if not lattice.saturates:
        B, nu = flow.parameters(state[None])
        if max(B.max() * lattice.widths.max(), np.abs(nu).max() / 10) > _FROZEN:
            return True
    motion = np.abs(beta * step.velocity)
    allowed = _AT_REST / flow.importance(state)[: flow.beta_star.start]
    if (motion[: len(allowed)] > allowed + min(beta * flow.rounding, _MOST_NOISE)).any():
        return False
    has_zero_R = np.abs(flow.projector.quasiparticles(flow.amplitudes(state[None]))[2][0]) < ZERO_R
    coldest = lattice.coldest if lattice.saturates else _GAPPED / lattice.widths
    return _is_cold(flow, state, has_zero_R, coldest)
