"""Deterministic DMFT by full diagonalisation, with a bath that grows until the tolerance is met.

Each error is the change from a bath of one level fewer. It is no standard deviation.
"""

import numpy as np

from dmft.point.problem import Problem
from dmft.point.result import Outcome, Solution, build_record
from dmft.point.run import Run
from dmft.solvers.ed.cycle import Iterate, converge
from gutz.model.observables import Record

_BATH_SIZES = (3, 4, 5, 6)
# What the fit, the mixing and the basis leave.
_ERROR_FLOOR = 3e-6


def solve(problem: Problem, run: Run, _: object) -> Record:
    settings, point = run.settings, problem.point
    field = problem.first_field(settings.start)
    history: list[dict[str, float]] = []
    solutions: list[Iterate] = []
    for size in _BATH_SIZES:
        # An iteration costs ten times more with each level.
        budget = min(settings.max_iterations, {5: 60, 6: 20}.get(size, settings.max_iterations))
        latest, settled = converge(problem, field, size, budget)
        solutions.append(latest)
        scalars = _with_errors(solutions)
        excess = settings.excess(scalars, point.T, 1) if len(solutions) > 1 else np.inf
        if not settled:
            objection = f"the loop did not settle with {size} bath levels"
        elif excess > 1:
            objection = f"with {size} bath levels the error is {excess:.3g} times the tolerance"
        else:
            objection = ""
        history.append(problem.uncentred(scalars) | {"residual": latest.residual})
        run.report(history, objection)
        if not objection:
            break
        field = latest.field

    basis, names = problem.basis, ("double_occupancy", "kinetic_energy", "filling")
    now, before = (
        np.concatenate(
            [
                [each.scalars[name] for name in names],
                each.green,
                basis.fit(each.fitted),
                each.field[-1:],
            ]
        )
        for each in (solutions[-1], solutions[-2])
    )
    solution = Solution(now, np.outer(now - before, now - before))
    record = build_record(problem, settings, Outcome(history, objection, solution))
    record.attrs["bath_levels"] = size
    return record


def _with_errors(solutions: list[Iterate]) -> dict[str, float]:
    T, latest = solutions[-1].problem.point.T, solutions[-1].scalars
    floor_scales = {
        "double_occupancy": 1,
        "filling": 1,
        "entropy": max(1, 1 / T),
        "chemical_potential": 3 * max(1, T),
    }
    errors = {}
    for name, value in latest.items():
        # A gapped bath can leave its new level idle, and then the last change alone says nothing.
        changes = [
            share * abs(value - smaller.scalars[name])
            for share, smaller in zip((1, 0.1), solutions[-2::-1], strict=False)
        ]
        floor = _ERROR_FLOOR * floor_scales.get(name, max(1, T))
        errors[f"{name}_err"] = float(np.hypot(max(changes, default=np.nan), floor))
    return latest | errors
