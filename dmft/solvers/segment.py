"""`segment`: the embedded CT-QMC for a site that is diagonal in its Fock states."""

from functools import partial

from dmft.loop import antiferromagnet
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.observables import Record

_SOLVER = ExpansionSolver(with_levels=False)
neel_temperature = partial(antiferromagnet.neel_temperature, _SOLVER)


def solve(problem: Problem, run: Run, _: object) -> Record:
    return antiferromagnet.stable_phase(problem, run, _SOLVER, _SOLVER)
