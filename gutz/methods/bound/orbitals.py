"""The results of the bound for several orbitals, for a whole cell, or for unequal spins."""

from typing import Any

import numpy as np

from gutz.methods.bound.descent import has_quasiparticles
from gutz.methods.bound.functional import Functional, State
from gutz.methods.bound.minima import holders, lower_minima, merged, moved
from gutz.methods.bound.order import Phases
from gutz.methods.fermi_liquid import FermiLiquid
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.thermodynamics import with_sommerfeld

_BATCH = 250  # temperatures at a time, which bounds the memory


def solve(model: Model, T: Array) -> dict[str, Array]:
    phases = Phases(model)
    projector = phases.projector
    smallest, largest = projector.smallest_scale, projector.largest_scale
    # T = 0 is a temperature far below every energy of the model, but above the rounding of F.
    zero = np.clip(1e-5 * smallest, 1e-13 * largest, 1e-9 * largest)
    finite = np.maximum(T, zero)
    # One more, still colder, gives γ.
    temperatures, position = np.unique(np.append(finite, zero / 2), return_inverse=True)

    batches = np.split(temperatures, range(_BATCH, len(temperatures), _BATCH))
    parts, grounds = [], []
    for batch in batches:
        parts.append(merged(minima := phases.lowest(batch, zero)))
        grounds += [x.among(x.places == 0) for x in holders(minima) if 0 in x.places]
    values = {name: np.concatenate([x[name] for x in parts])[position[:-1]] for name in parts[0]}
    values["specific_heat"] *= T / finite
    del values["free_energy"]
    ground = grounds[0]
    liquid = _fermi_liquid(ground.functional, ground.state)
    lowest = T[T > 0].min(initial=np.inf)
    if (join := liquid.join(lowest)) > lowest:
        values = _joined(liquid, ground.functional, values, T, join) or values

    warnings = [
        f"bound's {model.order} at U = {model.U:g}, delta = {model.delta:g} is doubtful: {doubt}."
        for doubt in phases.doubts(np.unique(finite))
    ]
    if (unresolved := values.pop("unresolved")).any():
        warnings.append(model.unresolved("bound", T[unresolved].max()))
    if (inexact := values.pop("inexact")).any():
        values["converged"] &= ~inexact
        warnings.append(
            "bound parts orbitals that mix, which their densities of states cannot describe; "
            "set sites in place of orbitals for the whole Hamiltonian."
        )
    results: dict[str, Any] = values | {"warnings": np.array(warnings)}
    if (ordered := phases.ordered(np.unique(finite))) and phases.stability(ordered[-1]) > 0:
        results["attrs"] = {
            "remark": f"bound's transition at U = {model.U:g}, delta = {model.delta:g} is of first "
            f"order: at T = {ordered[-1]:.3g} {model.bands[0].symbol} the paramagnet is metastable."
        }
    if not parts[0]["converged"][0] or parts[0]["inexact"][0]:
        return with_sommerfeld(results, model, "bound", np.nan, "its ground state is not found")
    return with_sommerfeld(results, model, "bound", liquid.sommerfeld)


def _joined(
    liquid: FermiLiquid, functional: Functional, values: dict[str, Array], T: Array, join: float
) -> dict[str, Array] | None:
    """The `values` with the Fermi liquid's below the `join`, where they then need no fine mesh."""
    if not (found := lower_minima(functional, np.array([join]), np.array([np.inf]), 0)):
        return None
    both = {name: np.concatenate([x, found.values.get(name, x[:1])]) for name, x in values.items()}
    is_cold = np.append(join > T, False)
    both["converged"] |= both["unresolved"] & is_cold
    both["unresolved"][is_cold] = both["unresolved"][-1]
    return liquid.joined(functional.projector.model, both, np.append(T, join))


def _fermi_liquid(functional: Functional, minimum: State) -> FermiLiquid:
    """The state at T = 0, from one cold `minimum`.

    The site's entropy moves φ linearly in T, and so adds to γ what no band has.
    """
    is_itinerant = has_quasiparticles(functional, minimum)
    drift, g = functional.drift(minimum, frozen=is_itinerant)
    amplitudes = moved(functional, minimum, drift, 0 * minimum.T)
    state = functional.state(amplitudes, minimum.T, minimum.mesh, minimum, minimum.penalty)
    own = state.R * is_itinerant, state.mu, state.filling, state.holes
    liquid = FermiLiquid(functional.projector.lattice, *(each[0] for each in own))
    # Isolated sites have a gap, even if it is below the T of the `minimum`.
    liquid.g = g.item() * is_itinerant[0, functional.projector.classes].any()
    liquid.residual = (state.entropy - np.vecdot(state.band.entropy, is_itinerant)).item()
    return liquid
