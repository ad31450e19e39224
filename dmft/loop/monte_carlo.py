"""A whole point with a Monte Carlo solver: resume, iterate, save, and assemble the result."""

from dmft.loop import checkpoint
from dmft.loop.errors import leaves_mu_open
from dmft.loop.iteration import State, iterate
from dmft.loop.stopping import estimate
from dmft.point.impurity import Solver
from dmft.point.problem import Problem
from dmft.point.result import Outcome, Solution, build_record
from dmft.point.run import Run
from gutz.model.observables import Record


def run_loop(problem: Problem, run: Run, solver: Solver) -> Record:
    state = State(problem.first_field(run.settings.start))
    if run.checkpoint:
        state = checkpoint.from_record(run.checkpoint)
        run.report(state.history, state.objection)
    for state in iterate(problem, solver, run.settings, state):  # noqa: B020
        run.save(checkpoint.to_record(state))
        run.report(state.history, state.objection)

    best = estimate(problem, state.pool)
    solution = Solution(best.solution, best.covariance)
    objection = state.objection
    if objection and len(state.history) >= run.settings.max_iterations:
        objection += f", after {len(state.history)} iterations"
    outcome = Outcome(state.history, objection, solution, best.update.error, leaves_mu_open(best))
    return build_record(problem, run.settings, outcome)
