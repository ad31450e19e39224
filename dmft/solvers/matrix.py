"""`matrix`: the embedded CT-QMC for a site with spin flips and pair hopping."""

from functools import partial

from dmft.loop import antiferromagnet
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.observables import Record

_SOLVER = ExpansionSolver(with_levels=True)
neel_temperature = partial(antiferromagnet.neel_temperature, _SOLVER)


def solve(problem: Problem, run: Run, _: object) -> Record:
    return antiferromagnet.stable_phase(problem, run, _SOLVER, _SOLVER)
