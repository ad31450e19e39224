"""Finite-temperature ghost Gutzwiller with B auxiliary orbitals (arXiv:2603.20559).

Read `equations` first. `roots` solves them from a given start, `guesses` and `fitted_guesses` make
starts, `search` tries those at one point, and `curve` picks the lowest root at each temperature.

The antiferromagnet has its own `ordered_equations` and `ordered_search`, and `phases` weighs its
roots against the paramagnet's.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from gutz.methods.ghost import phases
from gutz.methods.ghost.curve import lowest_roots
from gutz.methods.ghost.equations import Equations
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.point import Point
from gutz.model.thermodynamics import Transition
from gutz.options import checked_ghost_orbitals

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
    B = checked_ghost_orbitals(B)
    temperatures, position = np.unique(T, return_inverse=True)
    ladder = [Equations(Point(U, delta, float(value)), band, B) for value in temperatures]
    # The matrices are small, so threads only get in each other's way.
    with threadpool_limits(1):
        roots = phases.stable_roots(ladder) if model.may_order else lowest_roots(ladder)
        values = {
            name: np.array([getattr(root, name) if root else np.nan for root in roots])
            for name in _NAMES
        }
    if model.may_order:
        values["magnetization"] = np.abs([root.magnetization if root else np.nan for root in roots])
    # Each root is that of spin ↑, and the other spin has the opposite levels.
    poles = [
        [root.R**2, np.copysign(1, root.magnetization) * root.levels] if root else np.zeros((2, B))
        for root in roots
    ]
    values["_residues"], values["_poles"] = np.swapaxes(poles, 0, 1)
    values["converged"] = np.array([root is not None for root in roots])
    return {name: column[position] for name, column in values.items()}


def transition(model: Model, coldest: float, *, B: int = 3) -> Transition:
    B = checked_ghost_orbitals(B)
    if not model.U:
        return Transition(0.0, 0.0)
    with threadpool_limits(1):
        return phases.transition(model.U, model.band, B, coldest)
