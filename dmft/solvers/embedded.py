"""Points and T_N from the embedded CT-QMC. `matrix` is `with_levels`, and `segment` is not."""

from dmft.loop import antiferromagnet
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record


def solve(problem: Problem, run: Run, _: object, *, with_levels: bool) -> Record:
    solver = _solver(with_levels, run.settings)
    return antiferromagnet.stable_phase(problem, run, solver, solver)


def neel_temperature(model: Model, settings: Settings, *, with_levels: bool) -> tuple[float, float]:
    return antiferromagnet.neel_temperature(ExpansionSolver(with_levels), model, settings)


def warm_up(model: Model, settings: Settings, *, with_levels: bool) -> None:
    _solver(with_levels, settings).compile_for(model)


def _solver(with_levels: bool, settings: Settings) -> ExpansionSolver:
    return ExpansionSolver(with_levels, for_self_energy=bool(settings.weight_tolerance))
