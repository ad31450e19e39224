"""What the embedded CT-QMC gives. `matrix` is `with_levels`, and `segment` is not."""

from collections.abc import Iterator
from dataclasses import replace

from dmft.loop import monte_carlo, stability, susceptibility
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Goal, Settings
from dmft.solvers.expansion.solver import ExpansionSolver
from dmft.spin.instability import Stability
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.transitions import Transition


def solve(problem: Problem, run: Run, _: object, *, with_levels: bool) -> Record:
    solver = _solver(with_levels, run.settings)
    return monte_carlo.run_loop(problem, run, solver, solver.threads)


def eigenvalues(problem: Problem, settings: Settings, *, with_levels: bool) -> Iterator[Stability]:
    """The phase is decided on one thread, so that a point keeps it when it resumes on others."""
    solver = replace(_solver(with_levels, settings), threads=1)
    return stability.eigenvalues(solver, problem, settings)


def transition(model: Model, run: Run, *, with_levels: bool) -> Transition:
    solver = ExpansionSolver(with_levels, threads=run.settings.threads)
    return stability.transition(solver, model, run)


def keeps_order(problem: Problem, settings: Settings, *, with_levels: bool) -> bool:
    return monte_carlo.keeps_order(ExpansionSolver(with_levels), problem, settings)


def measure_susceptibility(
    problem: Problem, run: Run, goal: Goal, start: Record | None, *, with_levels: bool
) -> Record:
    solver = _solver(with_levels, run.settings)
    return susceptibility.measure(problem, run, solver, goal, start)


def warm_up(model: Model, settings: Settings, *, with_levels: bool) -> None:
    _solver(with_levels, settings).compile_for(model)


def _solver(with_levels: bool, settings: Settings) -> ExpansionSolver:
    for_self_energy = bool(settings.weight_tolerance)
    return ExpansionSolver(with_levels, for_self_energy=for_self_energy, threads=settings.threads)
