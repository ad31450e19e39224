"""Rough guesses at the CPU time of a task. They place the jobs, and a dry run prints their sum."""

from collections.abc import Sequence

from dmft.point.settings import Settings, lowest_temperature
from dmft.solvers import SOLVERS
from gutz.model.magnetic import rough_neel_temperature
from gutz.model.point import Point
from gutzbench.planning.plan import Plan
from gutzbench.store.tasks import (
    CurveTask,
    DmftTask,
    PointTask,
    ResponseTask,
    SearchTask,
    SusceptibilityTask,
    Task,
)

# For each temperature of a curve. The other methods take under a millisecond.
_SECONDS_BY_GHOST_ORBITALS = {None: 0.012, 1: 0.005, 3: 0.012, 5: 1.5}
_SECONDS_BY_ORBITALS = {2: 0.5, 3: 3.0, 4: 3.0, 5: 8.0}  # for a whole curve
_SECONDS_ON_A_CRYSTAL = 0.7  # for a whole curve, and each orbital of the cell
_COST_OF_ORDER = 5  # a Gutzwiller method then seeks both phases
_POINTS_PER_TRANSITION = 20  # its search for T_N costs about as much as this many temperatures
_ITINERANT = 12  # DMFT's search takes so many times longer in a metal than in a Mott insulator
_SECONDS_TO_REFIT = 0.3  # for each orbital of the cell
_SECONDS_TO_EVALUATE = 0.5  # χ at a run's wave vectors
_AT_ONCE = 0.01

Work = Sequence[tuple[Plan, Task]]  # each task with the plan of its case


def seconds(plan: Plan, task: Task) -> float:
    if isinstance(task, SusceptibilityTask):
        return len(task.q) * _of_curve(plan.paramagnet, task)
    if isinstance(task, CurveTask):
        return _of_curve(plan, task)
    if isinstance(task, ResponseTask):
        return _of_response(plan, task)
    if isinstance(task, SearchTask):
        return _of_search(plan, task)
    return _of_point(plan, task)


def typical_point(plan: Plan, task: DmftTask) -> Point:
    if not isinstance(task, SearchTask):
        return task.point
    model = plan.model_at(task.U, task.delta)
    return Point(task.U, task.delta, max(rough_neel_temperature(model), lowest_temperature(model)))


def _of_curve(plan: Plan, task: CurveTask) -> float:
    model = plan.model
    if not model.lattice.bands_are_exact:
        return _SECONDS_ON_A_CRYSTAL * model.cell.orbitals
    if model.orbitals > 1:
        return _SECONDS_BY_ORBITALS[model.orbitals]
    each = _SECONDS_BY_GHOST_ORBITALS.get(task.options.get("B", 0), 5e-4)
    slowdown = _COST_OF_ORDER if model.may_order else 1
    return (len(task.T) or _POINTS_PER_TRANSITION) * each * slowdown


def _of_point(plan: Plan, task: PointTask) -> float:
    solver, point = SOLVERS[task.series.solver], task.point
    if task.is_refit and solver.monte_carlo:
        return _SECONDS_TO_REFIT * plan.model.cell.orbitals
    model, settings = plan.model_at(point.U, point.delta), task.series.settings_at(point)
    return solver.seconds(model, point.T, settings.tolerance, settings.weight_tolerance)


def _of_response(plan: Plan, task: ResponseTask) -> float:
    model = plan.paramagnet.model_at(task.point.U, task.point.delta)
    # An error of 1 % takes about as long as one of 2e-4 band widths does in E.
    tolerance = 0.02 * task.tolerance * max(model.width, 1)
    return SOLVERS[task.solver].seconds(model, task.point.T, tolerance) + _SECONDS_TO_EVALUATE


def _of_search(plan: Plan, task: SearchTask) -> float:
    if not task.U:
        return _AT_ONCE
    model, T = plan.model_at(task.U, task.delta), typical_point(plan, task).T
    # Its error is relative, so a wide band costs no more.
    tolerance = min(task.series.settings.tolerance, Settings.tolerance) * max(model.width, 1)
    solver = SOLVERS[task.series.solver]
    # All but one half-filled bipartite band are also tested for a transition of first order.
    points = 2.0 if model.has_mirrored_spins else 3.0 if solver.monte_carlo else 8.0
    if solver.monte_carlo:
        # Without local moments λ hardly changes with T, and so must be sampled far better.
        weak = _ITINERANT if model.doping_of_insulator else 1 + 1.4 * (model.width / task.U) ** 3
        points *= min(weak, _ITINERANT)
    return points * solver.seconds(model, T, tolerance)
