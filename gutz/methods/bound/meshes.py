"""On a whole H(k), minima are sought on a coarse k mesh, and then followed to finer ones.

A mesh is used only at a T above the spacing of its levels, where F is smooth. So each finer mesh
also takes a cold minimum closer to its T. Independent bands have one mesh, which is exact.
"""

import numpy as np

from gutz.methods.bound.descent import Minima, descend
from gutz.methods.bound.functional import Functional, State, overwrite, select
from gutz.model.arrays import Array
from gutz.model.quasiparticles import MESH_GOAL, MESH_PROMISE, Quasiparticles

_COARSER_FOR_SEARCH = 4  # than the usual mesh
_LEVELS_IN_T = 3
# In band widths. A T below this is as good as 0.
_NEARLY_ZERO = 3e-4
# The estimate of a mesh's error is about this many times too large.
_STILL_USABLE = 2


def search_mesh(lattice: Quasiparticles) -> int:
    return max(lattice.usual_mesh - _COARSER_FOR_SEARCH, min(lattice.usual_mesh, 2))


def warm_enough(lattice: Quasiparticles, T: Array, mesh: Array | int) -> Array:
    spacings = np.array([lattice.level_spacing(each) for each in range(lattice.finest_mesh + 1)])
    return np.maximum(T, _LEVELS_IN_T * spacings[mesh])


def free_energy_at(minima: State, T: Array) -> Array:
    """At a T that may be a little below their own."""
    return minima.free_energy + minima.entropy * (minima.T - T)


def refined(functional: Functional, origins: State, T: Array) -> Minima:
    """The minima at `T` that the `origins` lead to, each on a mesh that is fine enough for it."""
    lattice = functional.projector.lattice
    near = origins if lattice.is_k_sum else None
    first_T = warm_enough(lattice, T, origins.mesh)
    found = descend(functional, origins.amplitudes, first_T, origins.mesh, near, T)
    going = np.flatnonzero(found.distinct) if lattice.finest_mesh else np.arange(0)
    while len(going):
        old = select(found.state, going)
        error = lattice.mesh_error(old.B, old.nu, old.mesh, old.band)
        is_warm = np.maximum(T[going], _NEARLY_ZERO * lattice.widths.max()) < old.T
        is_coarse = error > np.where(old.mesh < lattice.usual_mesh, MESH_GOAL, MESH_PROMISE)
        # So far below the spacing of the levels, only C is off, and it is extrapolated anyway.
        is_last = old.mesh == lattice.finest_mesh
        found.converged[going[is_last & (error > _STILL_USABLE * MESH_PROMISE)]] = False
        more = (is_warm | is_coarse) & ~is_last
        if not len(going := going[more]):
            break
        old = select(old, more)
        leap = 1 + (is_warm | (error > 30 * MESH_GOAL))[more] * (old.mesh < lattice.usual_mesh - 1)
        mesh = old.mesh + leap
        new_T = warm_enough(lattice, T[going], mesh)
        overwrite(found, going, descend(functional, old.amplitudes, new_T, mesh, old, T[going]))
        going = going[found.distinct[going]]
    return found
