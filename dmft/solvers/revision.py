"""The current analysis of what an earlier release sampled. The point is not sampled again.

A checkpoint holds all that was measured, so the result is simply made from it anew. cthyb's
measurements are first audited by a short run of the embedded solver in the same bath.
"""

from dataclasses import fields, replace
from functools import reduce
from operator import add

import numpy as np
from threadpoolctl import threadpool_limits

from dmft.functions.basis import TRUNCATION
from dmft.loop import checkpoint as checkpoints
from dmft.loop.iteration import State, has_given_up, reassessed
from dmft.loop.monte_carlo import record_of
from dmft.point.gap import widen
from dmft.point.impurity import Measurement
from dmft.point.mesh import judge_mesh
from dmft.point.problem import Problem
from dmft.point.refit import refit
from dmft.point.run import ANALYSIS_REVISION, FAILED_AUDIT, Run, is_current
from dmft.point.settings import Settings
from dmft.solvers import SOLVERS, embedded_solver
from dmft.solvers.cthyb.audit import COMPARED, widened
from dmft.solvers.cthyb.installation import Installation
from dmft.solvers.expansion.solver import ExpansionSolver
from dmft.solvers.phases import solve_stable_phase, with_order
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record

# The audit fails beyond this many joint errors. A running loop allows fewer, as a false alarm costs
# little there.
_FARTHEST = 4
_LONGEST_AUDIT = 100  # in effort


@threadpool_limits.wrap(1)
def review_checkpoint(
    model: Model, T: float, solver: str, settings: Settings, saved: Record
) -> Record | None:
    """The checkpoint to go on from. None if it fails its audit, or is in another basis."""
    if not (phase := _phase_of(Problem(model, T), saved)):
        return None
    state = _reviewed(phase, solver, settings, saved)
    record = checkpoints.to_record(state)
    record.attrs = saved.attrs | record.attrs
    return None if state.reason == FAILED_AUDIT else record


@threadpool_limits.wrap(1)
def revise_point(
    model: Model, T: float, point: Record, saved: Record | None, max_iterations: int
) -> Record:
    """A stored point with the current analysis. The attribute `revised` says what was done.

    It needs no TRIQS. `ed` has no samples, and is solved again with at least as large a bath.
    """
    solver = point.attrs.get("solver") or embedded_solver(model)
    chosen = {x.name: point.attrs[x.name] for x in fields(Settings) if x.name in point.attrs}
    settings = Settings(**chosen, max_iterations=max_iterations)
    if not SOLVERS[solver].monte_carlo:
        return solve_stable_phase(model, T, solver, Run(settings, point), Installation())
    problem, audited = Problem(model, T), " and audited" if solver == "triqs" else ""
    if saved and (record := _from_checkpoint(problem, solver, settings, point, saved)):
        record.attrs["revised"] = f"refitted from its checkpoint{audited}"
    else:
        record = Record(dict(point.variables), dict(point.attrs))
        refit(problem.phase_of(record), record)
        if audited and record["converged"]:
            _audit_result(model, T, settings, record)
        if record.attrs["reason"] != FAILED_AUDIT:
            judge_mesh(model, record)
        record.attrs["revised"] = f"refitted{audited} without a checkpoint"
    if version := point.attrs.get("triqs_cthyb_version"):
        record.attrs["triqs_cthyb_version"] = version
    record.attrs |= {"solver": solver, "analysis_revision": ANALYSIS_REVISION}
    return record


def _from_checkpoint(
    problem: Problem, solver: str, settings: Settings, point: Record, saved: Record
) -> Record | None:
    """None unless the checkpoint is the point's own, or that of a longer run of it."""
    phase, iterations = _phase_of(problem, saved), len(saved["history_energy"])
    if not phase or iterations < len(point["iteration"]):
        return None
    state = _reviewed(phase, solver, settings, saved)
    # A point whose reason names its iterations is sampled further if the budget allows.
    budget = iterations + 1 if has_given_up(state) else iterations
    record = record_of(phase, replace(settings, max_iterations=budget), state)
    if iterations == len(point["iteration"]) and not _has_the_same_green(record, point):
        return None
    is_undecided = any(np.isnan(point[name]) for name in problem.atoms.order_parameters)
    return with_order(record, problem, None if is_undecided else phase is not problem.paramagnet)


def _phase_of(problem: Problem, saved: Record) -> Problem | None:
    return next((x for x in (problem, problem.paramagnet) if checkpoints.fits(saved, x)), None)


def _has_the_same_green(fresh: Record, point: Record) -> bool:
    """It would not, if the checkpoint's basis had another cutoff."""
    name = "green_function"
    if fresh[name].shape != point[name].shape:
        return False
    errors = np.hypot(fresh[f"{name}_err"], point[f"{name}_err"])
    return bool(np.all(np.abs(fresh[name] - point[name]) < errors))


def _reviewed(problem: Problem, solver: str, settings: Settings, saved: Record) -> State:
    """The state in which the current loop would have left these samples."""
    state = checkpoints.from_record(saved)
    if is_current(saved):
        return state
    audited = _audited(problem, settings, state) if solver == "triqs" else state
    return reassessed(problem, settings, audited)


def _audited(problem: Problem, settings: Settings, state: State) -> State:
    """If the embedded solver disagrees with the pool, the state fails and gets wider errors."""
    sample, solver = reduce(add, state.pool), ExpansionSolver(problem.model.flips_spins)
    stream = problem.stream(settings, 0)
    effort, covariance = min(2 * sample.effort, _LONGEST_AUDIT), sample.covariance.copy()
    for impurity, (own, _) in zip(problem.impurities(sample.unknowns), problem.places, strict=True):
        stored = Measurement(sample.mean[own], covariance[np.ix_(own, own)])
        second = solver.measure(impurity, effort, stream.spawn(1)[0])
        covariance[np.ix_(own, own)] = widened(impurity.site, stored, second, _FARTHEST).covariance
    if np.array_equal(covariance, sample.covariance):
        return state
    return replace(state, pool=(replace(sample, covariance=covariance),), reason=FAILED_AUDIT)


def _audit_result(model: Model, T: float, settings: Settings, point: Record) -> None:
    """Without a checkpoint the bath is lost, so the embedded solver solves the whole point."""
    second = solve_stable_phase(model, T, embedded_solver(model), Run(settings), Installation())
    names = {*COMPARED, "energy", "kinetic_energy"} & point.variables.keys()
    differences = {name: np.abs(point[name] - second[name]) for name in names}
    errors = {name: np.hypot(point[f"{name}_err"], second[f"{name}_err"]) for name in names}
    if any(np.any(differences[x] > _FARTHEST * (errors[x] + TRUNCATION)) for x in names):
        for name, difference in differences.items():
            widen(point, name, difference)
        point.add(converged=False).attrs["reason"] = FAILED_AUDIT
