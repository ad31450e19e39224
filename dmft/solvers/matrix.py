"""`matrix`: the embedded CT-QMC for a site with spin flips and pair hopping."""

from dmft.loop.monte_carlo import run_loop
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.observables import Record


def solve(problem: Problem, run: Run, _: object) -> Record:
    return run_loop(problem, run, ExpansionSolver(with_levels=True))
