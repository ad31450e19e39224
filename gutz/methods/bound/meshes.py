"""On a whole H(k), minima are sought on a coarse k mesh, and then followed to finer ones.

F is smooth only at a T above the spacing of the mesh's levels. So a cold minimum is first found at
a higher T than was asked for, and each finer mesh takes it closer. Densities of states count as one
mesh, which is exact.
"""

from functools import partial

import numpy as np

from gutz.methods.bound.descent import ROUGHNESS, Minima, descend, has_quasiparticles
from gutz.methods.bound.functional import Functional, State
from gutz.methods.projector import Projector
from gutz.model.arrays import Array, overwrite, select
from gutz.model.quasiparticles import LEVELS_IN_T, LOWEST_ON_FIXED_MESH, Quasiparticles
from gutz.model.thermodynamics import infinite_temperature_entropy

# The search runs this many meshes below the usual one. With one site, it takes at least this mesh.
_COARSER_FOR_SEARCH, _LEAST_FOR_SEARCH = 4, 2
_SEARCH_ERROR = 300  # F may be off there by this many times the lattice's final error
# A minimum is cooled to this many band widths at most. Lower temperatures are extrapolated.
_NEARLY_ZERO = 1e-3
# A mesh's estimated error is about this many times too large, so the finest may exceed it as much.
_STILL_USABLE = 2
# If a mesh has this many times the allowed error, the next one is skipped.
_FAR = 30
# A search is repeated at most `_COLDER_SEARCHES` times, each time at a T lower by `_COLDER`.
_COLDER_SEARCHES, _COLDER = 4, 8
# A start is meant as a metal if its Z exceeds this.
_METAL = 0.02
# A band is degenerate if B × (its width) exceeds `_COLD`. It has a Fermi surface if its entropy
# then exceeds `_FERMI_SURFACE`.
_COLD, _FERMI_SURFACE = 10, 1e-3


def search_mesh(projector: Projector) -> int:
    """In a large cell, many sites make up for few k points."""
    lattice, doublings = projector.lattice, len(projector.model.cell.sites).bit_length() - 1
    least = min(lattice.usual_mesh, _LEAST_FOR_SEARCH - doublings)
    return max(lattice.usual_mesh - _COARSER_FOR_SEARCH, lattice.first_mesh, least)


def search_error(lattice: Quasiparticles) -> float:
    """How far F may be off on the mesh of the search."""
    return _SEARCH_ERROR * lattice.error * lattice.widths.max()


def warm_enough(
    lattice: Quasiparticles, T: Array, mesh: Array | int, T_factor: Array | float = 1
) -> Array:
    """T, raised to the lowest that `mesh` resolves. A narrow band may go lower by `T_factor`."""
    spacings = np.array([lattice.level_spacing(each) for each in range(lattice.finest_mesh + 1)])
    return np.maximum(T, T_factor * LEVELS_IN_T * spacings[mesh])


def free_energy_at(minima: State, T: Array) -> Array:
    """F of the `minima` at a T near their own, extrapolated along the tangent."""
    return minima.free_energy + minima.entropy * (minima.T - T)


def may_win(
    functional: Functional, minima: State, near: Array, T: Array, to_beat: Array | float = np.inf
) -> Array:
    """Which of the minima that are `near` each T could be the lowest there, as (T, minimum)."""
    projector, change = functional.projector, T[:, None] - minima.T
    # F is concave in T, so its tangent is an upper bound. Its curvature is −C/T, and C does not
    # exceed the site's whole entropy. That gives a lower bound.
    above = np.where(near, free_energy_at(minima, T[:, None]), np.inf)
    heat = infinite_temperature_entropy(projector.model.filling, projector.model.cell.capacity)
    below = above - heat * (T[:, None] * np.log(T[:, None] / minima.T) - change)
    slack = ROUGHNESS * (projector.largest_scale + T) + search_error(projector.lattice)
    return near & ~(below > (np.minimum(above.min(axis=1), to_beat) + slack)[:, None])


def searched(
    functional: Functional, starts: Array, T: Array, coldest: float, to_beat: float
) -> Minima:
    """The minima on the coarse mesh, at a T that `warm_enough` has given.

    That T may exceed the coherence temperature of a narrow band, and hide its minimum. But a narrow
    band's levels lie closer, so such a start can be tried again colder, down to `coldest`. There F
    has `to_beat`.
    """
    projector, lattice = functional.projector, functional.projector.lattice
    # `refined` finishes the descent of those that matter.
    least_gain = lattice.error * lattice.widths.max() / 3
    roughly = partial(descend, functional, mesh=search_mesh(projector), least_gain=least_gain)
    found = roughly(starts, T)
    if T.min() <= coldest:
        return found
    was_metal = projector.quasiparticles(projector.at_filling(starts))[2] ** 2 > _METAL
    own, again = np.s_[:, : len(lattice.widths)], T.min() == T
    # If there is a wide metallic band too, the mesh allows only one colder try.
    is_cold = found.state.B[own] * lattice.widths > _COLD
    has_metal = np.vecdot(found.state.band.entropy, is_cold) > _FERMI_SURFACE
    for _ in range(_COLDER_SEARCHES):
        state = found.state
        is_incoherent = state.B[own] * lattice.widths < _COLD
        is_incoherent &= state.band.entropy > _FERMI_SURFACE
        again &= (was_metal & is_incoherent).any(axis=1) & (coldest < state.T)
        # An incoherent band gains less than T·S by becoming a metal.
        gain = state.T * np.vecdot(state.band.entropy, is_incoherent) + search_error(lattice)
        cooled = free_energy_at(state, np.array(coldest))
        again &= cooled - gain < min(cooled.min(), to_beat)
        if not again.any():
            break
        # A start that had merged with one of those that are now cooled counts on its own again.
        found.distinct[(T.min() == T) & is_incoherent.any(axis=1) & ~again] = True
        colder = np.maximum(state.T[again] / _COLDER, coldest)
        overwrite(found, again, roughly(starts[again], colder))
        again &= ~has_metal
    return found


def _T_factor(functional: Functional, minima: State) -> Array:
    """For each minimum, the factor on a mesh's lowest T at which to follow it.

    A narrow metallic band must stay about as cold as it was found. The others use the mesh's own
    lowest T.
    """
    Z = minima.R[:, classes := functional.projector.classes.ravel()] ** 2
    narrowest = np.where(has_quasiparticles(functional, minima)[:, classes], Z, np.inf).min(axis=1)
    as_found = minima.T / warm_enough(functional.projector.lattice, minima.T, minima.mesh)
    return np.maximum(as_found, np.minimum(4 * narrowest**2, 1) * np.isfinite(narrowest))


def _cooled(functional: Functional, found: Minima, T: Array, T_factor: Array) -> Minima:
    """Cool the minima on a fixed mesh, below the T at which its F is smooth.

    On a small mesh that T is far too high to extrapolate from.
    """
    coldest = np.maximum(T, LOWEST_ON_FIXED_MESH * functional.projector.model.width * T_factor)
    while True:
        is_left = may_win(functional, found.state, T[:, None] == T, T).diagonal()
        if not len(going := np.flatnonzero(found.distinct & is_left & (coldest < found.state.T))):
            return found
        old = select(found.state, going)
        colder = np.maximum(old.T / _COLDER, coldest[going])
        overwrite(found, going, descend(functional, old.amplitudes, colder, 0, old, T[going]))


def refined(functional: Functional, origins: State, T: Array, zero: float) -> tuple[Minima, Array]:
    """The minima at `T` that the `origins` lead to, and whether a mesh was fine enough for each.

    A T below `zero` serves only γ, which takes just the state from a mesh. The usual one will do.
    """
    lattice = functional.projector.lattice
    last_mesh = np.where(zero > T, lattice.usual_mesh, lattice.finest_mesh)
    is_resolved = np.full(len(T), True)
    T_factor = _T_factor(functional, origins)
    first_T = warm_enough(lattice, T, origins.mesh, T_factor)
    found = descend(functional, origins.amplitudes, first_T, origins.mesh, origins, T)
    if not lattice.finest_mesh:
        return _cooled(functional, found, T, T_factor), is_resolved
    going = np.flatnonzero(found.distinct)
    while len(going):
        old = select(found.state, going)
        error = lattice.mesh_error(old.B, old.nu, old.mesh, old.band)
        excess = error / lattice.allowed_error(old.mesh)
        is_warm = np.maximum(T, _NEARLY_ZERO * lattice.widths.max() * T_factor)[going] < old.T
        is_last = old.mesh == last_mesh[going]
        is_resolved[going] = ~is_last | (excess < _STILL_USABLE) | (T[going] < zero)
        is_left = may_win(functional, found.state, T[:, None] == T, T).diagonal()[going]
        more = (is_warm | (excess > 1)) & ~is_last & is_left
        if not len(going := going[more]):
            break
        old = select(old, more)
        mesh = (
            old.mesh + 1 + (is_warm | (excess > _FAR))[more] * (old.mesh < lattice.usual_mesh - 1)
        )
        new_T = warm_enough(lattice, T[going], mesh, T_factor[going])
        overwrite(found, going, descend(functional, old.amplitudes, new_T, mesh, old, T[going]))
        going = going[found.distinct[going]]
    return found, is_resolved
