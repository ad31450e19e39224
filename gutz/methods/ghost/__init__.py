"""Finite-temperature ghost Gutzwiller with B auxiliary orbitals (arXiv:2603.20559).

Unless B is given, it is 3, and 5 where `adequacy` finds that too few. The README beside this file
says how the equations are solved.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gutz.methods.ghost import ground_state, phases, results
from gutz.methods.ghost.adequacy import would_change
from gutz.methods.ghost.caveats import caveats
from gutz.methods.ghost.phases import Phase
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.thermodynamics import with_sommerfeld
from gutz.options import checked_ghost_orbitals
from gutz.transitions import Transition


def solve(model: Model, T: Array, *, B: int | None = None) -> dict[str, Any]:
    B = B if B is None else checked_ghost_orbitals(B)
    # The matrices are small, so threads only get in each other's way.
    with threadpool_limits(1):
        found, result = _with_enough_orbitals(phases.stable_phases, model, T, B)
        roots = [phase.root for phase in found]
        result |= results.thermodynamics(model, roots, result["attrs"]["B"])
        if model.may_order and any(roots):
            subject = f"ghost's {model.order} at U = {model.U:g}, delta = {model.delta:g}"
            clauses = caveats(model, list(filter(None, roots)))
            result["warnings"] += [f"{subject} is doubtful: {clause}." for clause in clauses]
        gamma, cause = ground_state.sommerfeld_coefficient(model, B)
    return with_sommerfeld(result, model, "ghost", gamma, cause)


def susceptibility(
    model: Model, T: Array, with_ligands: bool, *, B: int | None = None
) -> dict[str, Any]:
    """dm/dh of the paramagnet, by linear response, for the moment that the model's order allows."""
    B = B if B is None else checked_ghost_orbitals(B)
    with threadpool_limits(1):
        found, result = _with_enough_orbitals(phases.responding_phases, model, T, B)
        result |= results.susceptibilities(model, [x.paramagnet for x in found], with_ligands)
    if (is_coarse := result.pop("_mesh_excess") > 1).any():
        result["converged"] &= ~is_coarse
        result["warnings"].append(model.unresolved("ghost", T[is_coarse].max()))
    return result


def _with_enough_orbitals(
    find: Callable[[Model, list[float], int], list[Phase]], model: Model, T: Array, B: int | None
) -> tuple[list[Phase], dict[str, Any]]:
    """The phase at each T, and what a result says of their B."""
    rising, attrs = np.unique(T).tolist(), {}
    found = dict(zip(rising, find(model, rising, B or 3), strict=True))
    orbitals = dict.fromkeys(rising, B or 3)
    if B is None and (failed := {at for at, x in found.items() if x.is_poor or not x.root}):
        # Their neighbours follow, so that the curve has no step where B changes.
        near = {at for at, phase in found.items() if phase.root and would_change(phase.root)}
        wanted = sorted(failed | near)
        better = zip(wanted, find(model, wanted, 5), strict=True)
        raised = {at: phase for at, phase in better if phase.root or at in failed}
        found |= raised
        orbitals |= dict.fromkeys(raised, 5)
        attrs["remark"] = (
            f"ghost used B = 5 {_where(model, list(raised))}, as three orbitals are too few."
        )
    poor, advice = [at for at in rising if found[at].is_poor], phases.ADVICE.get(B or 5)
    return [found[at] for at in T], {
        "ghost_orbitals": np.array([orbitals[at] for at in T]),
        # Whoever asks for three orbitals gets their own result.
        "converged": np.array([bool(found[at].root) and (B == 3 or at not in poor) for at in T]),
        "attrs": attrs | {"B": max(orbitals.values())},
        "warnings": [f"ghost is poor {_where(model, poor)}: {advice}."] if poor else [],
    }


def _where(model: Model, T: list[float]) -> str:
    several = f"{len(T)} temperatures from {T[0]:.3g} to {T[-1]:.3g}"
    span = several if len(T) > 1 else f"T = {T[0]:.3g}"
    return f"at U = {model.U:g}, delta = {model.delta:g} and {span}"


def transition(model: Model, coldest: float, *, B: int | None = None) -> Transition:
    first = 3 if B is None else checked_ghost_orbitals(B)
    if not model.U:
        return Transition(0.0, 0.0, ghost_orbitals=first)
    with threadpool_limits(1):
        found, roots = phases.transition(model, first, coldest)
        if B is None and found.doubt:
            found, roots = phases.transition(model, 5, coldest)
        return found._replace(caveats=tuple(caveats(model, roots))) if roots else found
