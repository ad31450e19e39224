"""The global minimum of the bound for several orbitals.

Every start is tried at some of the temperatures, the anchors. Each minimum found at an anchor is
then followed to the temperatures up to the neighbouring anchors, and the lowest wins.
"""

import numpy as np

from gutz.methods.bound.descent import ROUGHNESS, descend, signature
from gutz.methods.bound.functional import Functional, State, select
from gutz.methods.bound.starts import COLD, partitions, starts
from gutz.methods.projector import Projector, equivalence_classes
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.thermodynamics import infinite_temperature_entropy

# The ratio of neighbouring anchors' T, above `COLD` and below.
_ANCHOR_SPACING, _COLD_ANCHOR_SPACING = 2.5, 10.0
_BATCH = 250  # temperatures at a time, which bounds the memory
_DEAD = 1e-6  # an R below this is zero but for the functional's faint source
_UNEQUAL = 1e-4  # twins that differ by this much in q or R play different parts


def solve(model: Model, T: Array) -> dict[str, Array]:
    twins = equivalence_classes(model)
    projectors = [Projector(model, classes) for classes in partitions(twins)]
    smallest, largest = projectors[0].smallest_scale, projectors[0].largest_scale
    # T = 0 is a temperature far below every energy of the model, but above the rounding of F.
    warm_enough = np.maximum(T, np.clip(1e-5 * smallest, 1e-13 * largest, 1e-9 * largest))
    temperatures, position = np.unique(warm_enough, return_inverse=True)

    functionals = [Functional(projector) for projector in projectors]
    batches = np.split(temperatures, range(_BATCH, len(temperatures), _BATCH))
    parts = [_global_minima(functionals, batch, twins) for batch in batches]
    values = {name: np.concatenate([part[name] for part in parts])[position] for name in parts[0]}
    values["specific_heat"] *= T / warm_enough
    return values


def _global_minima(
    functionals: list[Functional], T: Array, twins: tuple[int, ...]
) -> dict[str, Array]:
    """The results at the ascending `T`. The first functional has the most symmetry."""
    record = np.full(len(T), np.inf)  # the lowest F so far
    values: dict[str, Array] = {}
    for functional in functionals:
        scale, offset = functional.projector.largest_scale, functional.projector.energy_offset
        # By rounding alone, a less symmetric minimum does not win.
        if found := _lower_minima(functional, T, record - offset - ROUGHNESS * (scale + T), twins):
            places, state, converged = found
            record[places] = state.free_energy + offset
            for name, column in _results(functional, state, converged, twins).items():
                values.setdefault(name, column)[places] = column
    return values


def _lower_minima(
    functional: Functional, T: Array, to_beat: Array, twins: tuple[int, ...]
) -> tuple[Array, State, Array] | None:
    """Places in the ascending `T`, their lowest minima if below `to_beat`, and which converged."""
    projector = functional.projector
    anchors = _anchors(T / projector.bands.widths.min())
    guesses = [starts(projector, T[anchor], twins) for anchor in anchors]
    place = np.repeat(np.arange(len(anchors)), [len(each) for each in guesses])
    if not len(place):
        return None
    found, _, distinct = descend(functional, np.vstack(guesses), T[anchors[place]])

    padded, index = np.concatenate([anchors[:1], anchors, anchors[-1:]]), np.arange(len(T))[:, None]
    near = (padded[place] <= index) & (index <= padded[place + 2])
    is_lower = found.free_energy < to_beat[anchors[place]]
    near &= distinct & (is_lower | _needs_every_class(found, projector, twins))
    target, source = np.nonzero(_may_win(found, near, projector, T, to_beat))
    if not len(target):
        return None
    minima, converged, distinct = descend(functional, found.amplitudes[source], T[target])
    # Among minima that differ by rounding alone, one that has converged.
    handicap = ROUGHNESS * (projector.largest_scale + T[target]) * ~converged
    ranked = np.lexsort((minima.free_energy + handicap, ~distinct, target))
    best = ranked[np.unique(target[ranked], return_index=True)[1]]
    best = best[~(minima.free_energy[best] >= to_beat[target[best]])]
    return (target[best], select(minima, best), converged[best]) if len(best) else None


def _anchors(T: Array) -> Array:
    anchors = [0]
    for index in range(1, len(T)):
        spacing = _COLD_ANCHOR_SPACING if T[index] < COLD else _ANCHOR_SPACING
        if index == len(T) - 1 or T[index + 1] > spacing * T[anchors[-1]]:
            anchors.append(index)
    return np.array(anchors)


def _needs_every_class(minima: State, projector: Projector, twins: tuple[int, ...]) -> Array:
    """False where twins in different classes are alike, which the coarser classes have covered."""
    one, other = np.nonzero(np.equal.outer(twins, twins))
    one, other = projector.classes[one], projector.classes[other]
    values = signature(minima)
    unequal = np.abs(values[..., one] - values[..., other]).max(axis=1) > _UNEQUAL
    return unequal[:, one != other].all(axis=1)


def _may_win(minima: State, near: Array, projector: Projector, T: Array, to_beat: Array) -> Array:
    """As (T, minimum): which of those `near` a temperature could be the lowest there."""
    model, change = projector.model, T[:, None] - minima.T
    # F is concave in T, so the tangent lies above it. It bends by the specific heat, and no branch
    # gives off all the site's entropy within a factor e in T.
    above = np.where(near, minima.free_energy - minima.entropy * change, np.inf)
    heat = infinite_temperature_entropy(model.filling, model.orbitals)
    below = above - heat * (T[:, None] * np.log(T[:, None] / minima.T) - change)
    slack = ROUGHNESS * (projector.largest_scale + T)
    return near & ~(below > (np.minimum(above.min(axis=1), to_beat) + slack)[:, None])


def _results(
    functional: Functional, state: State, converged: Array, twins: tuple[int, ...]
) -> dict[str, Array]:
    weight = np.where(np.abs(state.R) < _DEAD, 0, state.R**2)
    values = functional.projector.observables(state.amplitudes, weight, state.band.energy)
    # What the band's filling still lacks would count in first order.
    lacking = state.filling * state.band.holes - state.holes * state.band.filling
    values["kinetic_energy"] += (
        state.theta * state.nu * lacking @ functional.projector.spin_orbitals
    )
    # Which twin plays which part is arbitrary, so the fullest comes first at every temperature.
    keys = [-values[f"orbital_{name}"].round(6) for name in ("quasiparticle_weight", "filling")]
    order = np.lexsort((*keys, np.broadcast_to(twins, keys[0].shape)))
    order = order[:, np.argsort(np.argsort(twins, kind="stable"))]
    for name, column in values.items():
        if column.ndim == 2:
            values[name] = np.take_along_axis(column, order, axis=1)
    heat = functional.specific_heat(state)
    return values | {"entropy": state.entropy, "specific_heat": heat, "converged": converged}
