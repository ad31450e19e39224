"""Deterministic DMFT by full diagonalisation, with a bath that grows until the tolerance is met.

Each error is the change from a bath of one level fewer. It is no standard deviation.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from dmft.point.gap import cover_shifts, leave_open, may_have_gap
from dmft.point.problem import Problem
from dmft.point.result import build_record
from dmft.point.run import SEPARATES, TOO_NEAR_TRANSITION, Run, warn
from dmft.point.self_energy import weight_error
from dmft.point.settings import Settings
from dmft.solvers.ed.cycle import Iterate, converge, growing
from dmft.solvers.ed.errors import reason_to_grow, solution_of, with_errors
from dmft.solvers.ed.response import LARGEST_BATH, eigenvalues, measure_susceptibility, transition
from gutz.model.observables import Record

__all__ = ["eigenvalues", "keeps_order", "measure_susceptibility", "solve", "transition"]

# The levels of each orbital's bath, by the number of orbitals.
_BATH_SIZES = {1: (3, 4, 5, 6), 2: (2, 3, 4)}
# A smaller m means a T within about 2 % of the transition, where the loop may fail to settle.
_NEAR_TRANSITION = 0.25
# An m below this many errors is in doubt: the last bath level changed m² by as much as m² itself.
_RESOLVED_ORDER = 2.4
_DOPING_STEP = 2e-3  # for the sign of the compressibility


def solve(problem: Problem, run: Run, _: object) -> Record:
    settings, orbitals = run.settings, problem.model.orbitals
    history: list[dict[str, float]] = []
    least = run.checkpoint.attrs["bath_levels"] if run.checkpoint else 0
    sizes: tuple[int, ...] = _BATH_SIZES[orbitals]
    if problem.model.flips_spins and problem.model.is_polarised:
        sizes = sizes[:-1]  # without the total spin, the largest bath would take 2 GB
    for solutions in growing(problem, settings, sizes):
        latest, (scalars, gap) = solutions[-1], with_errors(solutions)
        excess = settings.excess(scalars, problem.point.T, orbitals) if history else np.inf
        # In a gap, Z is as open as μ is, however large the bath.
        if settings.weight_tolerance and history and not gap:
            excess = max(excess, weight_error(solution_of(solutions)) / settings.weight_tolerance)
        reason = reason_to_grow(solutions, excess)
        for name in problem.atoms.order_parameters:
            resolved = _RESOLVED_ORDER * scalars[f"{name}_err"]
            if scalars[name] < (resolved if latest.has_settled else _NEAR_TRANSITION):
                reason = TOO_NEAR_TRANSITION
                scalars |= {name: np.nan, f"{name}_err": np.nan}
        history.append(problem.uncentred(scalars) | {"residual": latest.residual})
        run.report(history, reason)
        gives_up = reason == TOO_NEAR_TRANSITION and latest.size == LARGEST_BATH
        if gives_up or (not reason and latest.size >= least):
            break

    record = build_record(solution_of(solutions), settings, history, reason, latest.mesh_error)
    if gap:
        leave_open(record, problem, gap)
    elif np.isfinite(error := scalars["chemical_potential_err"]):
        cover_shifts(record, problem, -error, error)
    if problem.atoms.order_parameters and _separates(solutions[0], settings.max_iterations):
        warn(record, SEPARATES.format(problem.point))
    record.attrs["bath_levels"] = latest.size
    return record


def keeps_order(problem: Problem, settings: Settings) -> bool:
    """Whether the loop with the smallest bath settles with an order."""
    size, start = _BATH_SIZES[problem.model.orbitals][0], problem.first_guess(settings.start)
    latest = converge(problem, start, size, settings.max_iterations, may_melt=True)
    return latest.has_settled and not problem.has_melted(latest.reported["magnetization"])


def _separates(solution: Iterate, budget: int) -> bool:
    """Whether μ falls as the filling rises, with this solution's bath size."""
    problem = solution.problem
    if problem.particle_hole_symmetric or may_have_gap(problem, solution.unknowns):
        return False
    # The copy keeps the basis and the double counting.
    fuller = copy(problem)
    fuller.model = replace(problem.model, delta=problem.model.delta + _DOPING_STEP)
    other = converge(fuller, solution.unknowns, solution.size, budget)
    return other.has_settled and bool(other.unknowns[-1] < solution.unknowns[-1])
