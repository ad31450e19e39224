"""Finite-temperature ghost Gutzwiller with B auxiliary orbitals (arXiv:2603.20559)."""

import numpy as np
from threadpoolctl import threadpool_limits

from gutz.ghost.equations import Equations, Trial
from gutz.ghost.roots import follow
from gutz.ghost.search import search
from gutz.methods import GHOST_ORBITALS
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.point import Point

_SEVERAL_ROOTS_BELOW = 0.16  # in band widths
_NAMES = (
    "double_occupancy",
    "kinetic_energy",
    "entropy",
    "quasiparticle_weight",
    "chemical_potential",
    "specific_heat",
)


def solve(model: Model, T: Array, *, B: int = 3) -> dict[str, Array]:
    U, delta, band = model.U, model.delta, model.band
    if isinstance(B, bool) or B not in GHOST_ORBITALS:
        raise ValueError(f"B must be 1, 3 or 5, not {B!r}")
    temperatures, position = np.unique(T, return_inverse=True)
    ladder = [Equations(Point(U, delta, float(value)), band, int(B)) for value in temperatures]
    # The matrices are small, so threads only get in each other's way.
    with threadpool_limits(1):
        roots = _lowest_roots(ladder)
        rows = [{n: getattr(r, n) for n in _NAMES} if r else {} for r in roots]
    values = {name: np.array([row.get(name, np.nan) for row in rows]) for name in _NAMES}
    values["converged"] = np.array([root is not None for root in roots])
    return {name: column[position] for name, column in values.items()}


def _lowest_roots(ladder: list[Equations]) -> list[Trial | None]:
    """Follow branches up and then down in T, searching afresh now and then for new ones."""
    roots: list[Trial | None] = []
    continued: set[Trial | None] = set()  # roots on the same branch as their colder neighbour
    last_search = 0.0
    for equations in ladder:
        T, previous = equations.point.T, roots[-1] if roots else None
        nearby = previous and 1.3 * previous.equations.point.T > T
        found = [follow(previous, equations) if previous and nearby else None]
        continued.add(found[0])
        due = 1.5 * last_search < T or equations is ladder[-1]
        if not found[0] or (due and _SEVERAL_ROOTS_BELOW * equations.band.width > T):
            found, last_search = [*found, *search(equations)], T
        roots.append(_lowest(found))
    for index in reversed(range(len(ladder) - 1)):
        warmer, equations = roots[index + 1], ladder[index]
        cold = _SEVERAL_ROOTS_BELOW * equations.band.width > equations.point.T
        if warmer and warmer not in continued and (cold or not roots[index]):
            roots[index] = _lowest([roots[index], follow(warmer, equations)])
    return roots


def _lowest(candidates: list[Trial | None]) -> Trial | None:
    """Among roots that differ by rounding alone, the first."""
    roots = list(filter(None, candidates))
    lowest = min((root.free_energy for root in roots), default=0.0)
    return next((root for root in roots if root.free_energy < lowest + 1e-7), None)
