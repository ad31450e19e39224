"""Following the flow from infinite temperature, until it rests or the k mesh gives out."""

from typing import NamedTuple

import numpy as np

from gutz.methods.tdvp.collocation import Path, Step, integrate
from gutz.methods.tdvp.equations import Bands, Flow
from gutz.model.arrays import Array
from gutz.model.quasiparticles import MESH_GOAL, MESH_PROMISE

_TOLERANCE, _TOLERANCE_OF_K_SUM = 1e-7, 1e-5
# At rest no amplitude changes by more than this when β grows by a factor e. What is left is
# extrapolated.
_AT_REST = 1e-5
# Rounding, which grows with β, may pass for this much motion.
_MOST_NOISE = 0.01
# An R below this is zero but for the floors.
DEAD = 1e-17
# In inverse band widths. A k sum that gets to this B has a gap, and nothing is left to happen.
_FROZEN = 1e5
# Where the mesh allows only steps shorter than this share of β, the flow ends.
_SHORTEST_STEP = 0.15
# A fixed mesh is followed at most to this many times the β at which it gets too coarse.
_FURTHEST = 100


class Cooling(NamedTuple):
    flow: Flow
    path: Path
    meshes: Array  # of each step
    ending: str  # "rest", "mesh" or "failure"

    def at(self, beta: Array, *, with_entropy: bool = False) -> tuple[Array, Array, Bands]:
        """The states, their velocities, and the lattice's averages."""
        states, velocities = self.path(beta)
        meshes = self.meshes[self.path.step_at(beta)]
        return states, velocities, self.flow.bands(states, meshes, with_entropy=with_entropy)


def cool(flow: Flow, wanted: float) -> Cooling:
    """Up to the β that is `wanted`, a k sum is refined even if that gets costly."""
    steps, meshes, ending = [], [], "failure"

    def prepare(state: Array, velocity: Array, length: float) -> float:
        nonlocal ending
        if flow.lattice.is_k_sum and not (
            length := _resolved(flow, state, velocity, length, wanted)
        ):
            ending = "mesh"
        return length

    tolerance = _TOLERANCE_OF_K_SUM if flow.lattice.is_k_sum else _TOLERANCE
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


def _resolved(flow: Flow, state: Array, velocity: Array, length: float, wanted: float) -> float:
    """Refine the mesh for where the step will end. Returns the length that it then resolves."""
    lattice, beta = flow.lattice, state[-1]
    if not lattice.finest_mesh and beta < min(wanted, _FURTHEST / lattice.lowest_T):
        return length
    # B and ν grow about linearly, and m does not.
    instant = 1e-6 * length
    here = np.hstack(flow.parameters(state[None]))
    rate = (np.hstack(flow.parameters(state[None] + instant * velocity)) - here) / instant
    while True:
        B, nu = np.split(here + length * rate, [len(lattice.coldest)], axis=1)
        error = lattice.mesh_error(B, nu, flow.mesh, lattice(B, nu, flow.mesh))[0]
        if error > MESH_GOAL and flow.mesh < lattice.usual_mesh:
            flow.mesh += 1
        elif error <= MESH_PROMISE:
            return length
        elif length / 2 >= _SHORTEST_STEP * beta and not beta < beta + length <= wanted:
            length /= 2
        elif beta < wanted and flow.mesh < lattice.finest_mesh:
            flow.mesh += 1
        else:
            return 0.0 if beta else length


def _is_at_rest(flow: Flow, step: Step) -> bool:
    beta, projector, lattice = step.start + step.length, flow.projector, flow.lattice
    motion = np.abs(beta * step.velocity)
    allowed = _AT_REST / flow.importance(step.state)[: flow.beta_star.start]
    if (motion[: len(allowed)] > allowed + min(beta * flow.rounding, _MOST_NOISE)).any():
        return False
    dead = np.abs(projector.quasiparticles(flow.amplitudes(step.state[None]))[2][0]) < DEAD
    # Localised electrons feel the smallest splitting in the end, though it does not show before.
    if dead.any() and beta * projector.smallest_scale < 1:
        return False
    coldest = _FROZEN / lattice.widths if lattice.is_k_sum else lattice.coldest
    return all(dead | (step.state[flow.beta_star][: len(dead)] > coldest))
