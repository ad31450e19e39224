"""The search for the lowest minimum of the bound, with the spins as the model has them.

Every start is tried at some of the temperatures, the *anchors*. Each minimum found at an anchor is
then followed to the temperatures up to the neighbouring anchors, and the lowest wins. That is done
for the model's own classes, and again for each way of breaking the symmetry between its orbitals.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gutz.methods.bound.descent import ROUGHNESS, has_quasiparticles, signature
from gutz.methods.bound.functional import Functional, State
from gutz.methods.bound.meshes import (
    free_energy_at,
    may_win,
    refined,
    search_error,
    search_mesh,
    searched,
    warm_enough,
)
from gutz.methods.bound.starts import COLD, partitions, starts
from gutz.methods.projector import Projector
from gutz.model.arrays import Array, select
from gutz.model.cell import SPINS, numbered, of_orbitals
from gutz.model.hamiltonian import Model

# The ratio of neighbouring anchors' T, above `COLD` and below.
_ANCHOR_SPACING, _COLD_ANCHOR_SPACING = 2.5, 10.0
# In band widths. Two sublattices resolve any T, but below this one their ν is slow to find.
_COLDEST_SEARCH = 1e-3
# Equivalent spin-orbitals that differ by this much in q or R have broken their symmetry. A k mesh
# breaks it by itself, by up to so many times its error.
_UNEQUAL, _UNEQUAL_PER_ERROR = 1e-4, 2000
_LONGEST_EXTRAPOLATION = 0.01  # an amplitude that would change by more is not extrapolated in T


class Found(NamedTuple):
    """The minima of one functional. Of a list of these, the last to have a temperature holds it."""

    places: Array  # the indices of the temperatures
    free_energy: Array
    values: dict[str, Array]
    breaks_symmetry: Array  # whether the minimum tells equivalent classes apart
    functional: Functional
    state: State

    def among(self, kept: Array) -> "Found":
        values = {name: column[kept] for name, column in self.values.items()}
        own = self.places[kept], self.free_energy[kept], values, self.breaks_symmetry[kept]
        return Found(*own, self.functional, select(self.state, kept))


def holders(every: list[Found]) -> list[Found]:
    """Each with only the temperatures that it holds."""
    taken, kept = [-1], []
    for found in reversed(every):
        if (is_held := ~np.isin(found.places, taken)).any():
            kept.append(found.among(is_held))
        taken += found.places.tolist()
    return kept


def merged(every: list[Found]) -> dict[str, Array]:
    """The results at each T, with F."""
    parts = [x.values | {"free_energy": x.free_energy, "place": x.places} for x in holders(every)]
    values = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    order = np.argsort(values.pop("place"))
    return {name: column[order] for name, column in values.items()}


def functional_of(model: Model, classes: tuple[int, ...]) -> Functional | None:
    lattice = model.lattice.quasiparticles(classes)
    return Functional(Projector(model, classes, lattice)) if lattice else None


def functional_like(model: Model, found: Found) -> Functional | None:
    """For the `model`, with its orbitals parted as they are in minima of another order."""
    p, classes = found.functional.projector, model.lattice.classes
    if (own := tuple(p.classes.flat)) != p.model.lattice.classes:
        classes = numbered(zip(classes, np.repeat(of_orbitals(own), SPINS), strict=True))
    lattice = model.lattice.exact_for(classes) or model.lattice
    return functional_of(replace(model, lattice=lattice), classes)


def functionals_of(model: Model) -> list[Functional]:
    """The first has the most symmetry."""
    return [x for classes in partitions(model) if (x := functional_of(model, classes))]


def search(
    functionals: list[Functional], T: Array, zero: float = 0.0, known: Array | float = np.inf
) -> list[Found]:
    """The minima at the ascending `T` that are below a `known` F. `zero` is as in `refined`."""
    lowest, every = known + np.zeros(len(T)), []
    for functional in functionals:
        model, classes = functional.projector.model, tuple(functional.projector.classes.flat)
        exact = model.lattice.exact_for(classes)
        # A less symmetric minimum must win by more than the accuracy of F.
        to_beat = lowest - ROUGHNESS * (functional.projector.largest_scale + T)
        if exact is None or exact is model.lattice:
            found = lower_minima(functional, T, to_beat, zero)
        else:
            # Densities of states are inexact for these classes. They only show at which T the whole
            # H(k) is worth solving.
            margin = (model.lattice.mixing or 0) * model.width
            rough = lower_minima(functional, T, to_beat + margin, zero)
            if not (rough and rough.breaks_symmetry.any()):
                continue
            where = rough.places[rough.breaks_symmetry]
            whole = functional_of(replace(model, lattice=exact), classes)
            found = lower_minima(whole, T[where], to_beat[where], zero) if whole else None
            found = found and found._replace(places=where[found.places])
        if found:
            lowest[found.places] = found.free_energy
            found.values["inexact"][:] = exact is None
            every.append(found)
    return every


def lower_minima(
    functional: Functional,
    T: Array,
    to_beat: Array,
    zero: float,
    starts_at: Callable[[Projector, float], Array] = starts,
) -> Found | None:
    """The lowest minima, at those of the ascending `T` where F is below `to_beat`."""
    projector, lattice = functional.projector, functional.projector.lattice
    to_beat = to_beat - projector.energy_offset
    warm = warm_enough(lattice, T, search_mesh(projector))
    if not (lattice.saturates or lattice.error):
        warm = np.maximum(warm, _COLDEST_SEARCH * lattice.widths.min())
    anchors = _anchors(warm / lattice.widths.min())
    guesses = [starts_at(projector, warm[anchor]) for anchor in anchors]
    place = np.repeat(np.arange(len(anchors)), [len(each) for each in guesses])
    if not len(place):
        return None
    found, _, distinct = searched(
        functional, np.vstack(guesses), warm[anchors[place]], T[0], to_beat[0]
    )

    padded, index = np.concatenate([[0], anchors, [len(T)]]), np.arange(len(T))[:, None]
    near = (padded[place] <= index) & (index <= padded[place + 2])
    # A symmetric minimum has been found with fewer classes, unless it is clearly lower than that.
    missed_below = to_beat - search_error(lattice)
    was_missed = free_energy_at(found, T[anchors[place]]) < missed_below[anchors[place]]
    near &= distinct & (was_missed | _is_new(found, projector))
    target, source = np.nonzero(may_win(functional, found, near, T, to_beat))
    if not len(target):
        return None
    return followed(functional, select(found, source), target, T, to_beat, missed_below, zero)


def followed(
    functional: Functional,
    origins: State,
    target: Array,
    T: Array,
    to_beat: Array,
    missed_below: Array,
    zero: float,
) -> Found | None:
    """The lowest minima that the `origins` lead to, each at the T that its `target` names.

    Only those count whose F is below `to_beat`, or `missed_below` if they break no symmetry. Both
    are over T, and lack the energy's offset.
    """
    projector = functional.projector
    (minima, converged, distinct), is_resolved = refined(functional, origins, T[target], zero)
    free_energy = free_energy_at(minima, T[target])
    breaks_symmetry = _is_new(minima, projector)
    free_energy[~breaks_symmetry & (free_energy >= missed_below[target])] = np.inf
    # Among minima that differ by rounding alone, one that has converged is preferred.
    handicap = ROUGHNESS * (projector.largest_scale + T[target]) * ~converged
    ranked = np.lexsort((free_energy + handicap, ~distinct, target))
    best = ranked[np.unique(target[ranked], return_index=True)[1]]
    best = best[~(free_energy[best] >= to_beat[target[best]])]
    if not len(best):
        return None
    values = _results(functional, state := select(minima, best), T[target[best]])
    values |= {"converged": (converged & is_resolved)[best], "unresolved": ~is_resolved[best]}
    values["inexact"] = np.zeros(len(best), bool)
    free_energy += projector.energy_offset
    return Found(target[best], free_energy[best], values, breaks_symmetry[best], functional, state)


def _anchors(T: Array) -> Array:
    """The indices of the anchors among the ascending `T`, which are in band widths."""
    anchors = [0]
    for index in range(1, len(T)):
        spacing = _COLD_ANCHOR_SPACING if T[index] < COLD else _ANCHOR_SPACING
        is_due = index == len(T) - 1 or T[index + 1] > spacing * T[anchors[-1]]
        if is_due and T[index] > T[anchors[-1]]:
            anchors.append(index)
    return np.array(anchors)


def _is_new(minima: State, projector: Projector) -> Array:
    """Whether each minimum breaks each symmetry that its classes allow it to: orbital and spin."""
    model, labels = projector.model, projector.model.lattice.classes
    one, other = projector.classes.ravel()[np.argwhere(np.equal.outer(labels, labels)).T]
    values = signature(minima)
    unequal = np.abs(values[..., one] - values[..., other]).max(axis=(1, 2))
    least = max(_UNEQUAL, _UNEQUAL_PER_ERROR * projector.lattice.error)
    up, down = projector.classes.T
    # A k mesh treats both spins alike.
    is_ordered = np.abs(minima.filling[:, up] - minima.filling[:, down]).max(axis=1) > _UNEQUAL
    return ((unequal > least) | (one == other).all()) & (is_ordered | (not model.may_order))


def _results(functional: Functional, state: State, T: Array) -> dict[str, Array]:
    p, labels = functional.projector, functional.projector.model.lattice.exchangeable
    drift, entropy_slope = functional.drift(state)
    heat = functional.heat_at_rest(state) + state.T * entropy_slope
    T_ratio, amplitudes = T / state.T, state.amplitudes
    if (T_ratio < 1).any():
        # Below the T that its mesh resolves, a minimum is extrapolated as a Fermi liquid.
        amplitudes = moved(functional, state, drift, T)
    filling, holes, R = p.quasiparticles(amplitudes)
    values = p.observables(amplitudes, R * has_quasiparticles(functional, state), state.band.energy)
    # The lattice's filling is slightly off that of φ, which would be first order in E.
    lacking = filling * state.band.holes - holes * state.band.filling
    values["kinetic_energy"] += state.mu * lacking @ p.lattice.weights
    # Equivalent orbitals may take their roles in any order, so the fullest is always put first.
    keys = [-values[f"orbital_{name}"].round(6) for name in ("quasiparticle_weight", "filling")]
    order = np.lexsort((*keys, np.broadcast_to(labels, keys[0].shape)))
    order = order[:, np.argsort(np.argsort(labels, kind="stable"))]
    for name, column in values.items():
        if column.ndim > 1 and name != "_ligand_logit":
            values[name] = column[np.arange(len(T))[:, None], order]
    # So may the two spins, unless a field tells them apart. Then ↑ is made the majority.
    if p.model.may_order:
        is_reversed = values["magnetization"] < 0
        values["magnetization"] = np.abs(values["magnetization"])
        for name in ("_logit", "_ligand_logit", "_weight"):
            values[name][is_reversed] = values[name][is_reversed, :, ::-1]
    values["kinetic_energy"] -= heat * state.T * (1 - T_ratio**2) / 2
    if p.model.lattice.k_points:
        values["_mesh_excess"] = p.lattice.fixed_mesh_excess(state.B, state.nu, state.T).T
    return values | {
        "entropy": state.entropy - heat * (1 - T_ratio),
        "specific_heat": heat * T_ratio,
    }


def moved(functional: Functional, minima: State, drift: Array, T: Array) -> Array:
    """The amplitudes at a T below that of the `minima`."""
    shift = drift * (T - minima.T)[:, None]
    is_linear = np.abs(shift).max(axis=1, keepdims=True) < _LONGEST_EXTRAPOLATION
    return functional.projector.at_filling(minima.amplitudes + shift * is_linear)
