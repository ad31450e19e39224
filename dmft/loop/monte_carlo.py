"""A whole point with a Monte Carlo solver: resume, iterate, save, and assemble the result."""

from dataclasses import replace

from dmft.loop import checkpoint
from dmft.loop.errors import leaves_mu_open
from dmft.loop.iteration import State, first_state, iterate
from dmft.loop.stopping import estimate
from dmft.point.gap import cover_shifts, leave_open
from dmft.point.impurity import Solver
from dmft.point.problem import Problem
from dmft.point.result import build_record
from dmft.point.run import MAY_SEPARATE, SEPARATES, TOO_NEAR_TRANSITION, Run, warn
from dmft.point.settings import Settings
from gutz.model.observables import Record

_ITERATIONS_TO_MELT = 20


def run_loop(problem: Problem, run: Run, solver: Solver, threads: int = 1) -> Record:
    """`threads` are the solver's. The result records the most that have sampled it, if several."""
    state, most = first_state(problem, run.settings), 1
    # Near a transition, another machine's rounding may have picked the other phase.
    if run.checkpoint and checkpoint.fits(run.checkpoint, problem):
        state, most = checkpoint.from_record(run.checkpoint), run.checkpoint.attrs.get("threads", 1)
        run.report(state.history, state.reason)
    for state in iterate(problem, solver, run.settings, state):  # noqa: B020
        most = max(most, threads)
        run.save(_with_threads(checkpoint.to_record(state), most))
        run.report(state.history, state.reason)
    return _with_threads(record_of(problem, run.settings, state), most)


def _with_threads(record: Record, threads: int) -> Record:
    if threads > 1:
        record.attrs["threads"] = threads
    return record


def keeps_order(solver: Solver, problem: Problem, settings: Settings) -> bool:
    """Whether a rough loop from polarised sites settles with an order."""
    rough = replace(
        settings, tolerance=1, weight_tolerance=None, max_iterations=_ITERATIONS_TO_MELT
    )
    for state in iterate(problem, solver, rough, first_state(problem, settings)):
        # A single step may pass through zero on its way.
        latest = [problem.has_melted(entry["magnetization"]) for entry in state.history[-2:]]
        if latest == [True, True]:
            return False
    # An order that is stable and resolved counts, even if its errors are still rough.
    return state.reason != TOO_NEAR_TRANSITION


def record_of(problem: Problem, settings: Settings, state: State) -> Record:
    best, reason = state.result or estimate(problem, state.pool), state.reason
    if reason and len(state.history) >= settings.max_iterations:
        reason += f", after {len(state.history)} iterations"
    record = build_record(best.solution, settings, state.history, reason, best.update.error)
    if best.has_diverging_compressibility:
        warn(record, MAY_SEPARATE.format(problem.point))
    elif best.step.separates:
        warn(record, SEPARATES.format(problem.point))
    if leaves_mu_open(best):
        leave_open(record, problem, best.gap)
    elif best.step.has_biased_slope:
        error = float(record["chemical_potential_err"])
        cover_shifts(record, problem, -error, error)
    return record
