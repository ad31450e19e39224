"""Which phase is stable at a point, and where that changes. Every solver gets both from here.

An iteration cannot tell a weak order from none, so the paramagnet's own stability decides first.
Behind a stable paramagnet an order may still lie hidden, if the transition is of first order. A
short iteration from polarised sites shows that.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from dmft.point.functions import repeat_for_both_spins
from dmft.point.problem import Problem
from dmft.point.run import ANALYSIS_REVISION, TOO_NEAR_TRANSITION, UNSETTLED, Run, warn
from dmft.point.settings import Settings, lowest_temperature
from dmft.solvers import SOLVERS, stability_solver
from dmft.solvers.cthyb.installation import Installation
from gutz.model.hamiltonian import Model
from gutz.model.limits import SIGNIFICANCE
from gutz.model.magnetic import hottest_order, rough_neel_temperature
from gutz.model.observables import Record
from gutz.transitions import TRANSITIONS, FirstOrder, end_of_order

# The transition is of first order if an order survives at this multiple of the instability's T.
_ABOVE_INSTABILITY = 1.04
_COLD = 10  # Without an instability, an order is sought down to this multiple of the lowest T.
_FIRST_ORDER = "The transition is of first order"
_RIVAL = (
    "At {}, the {} that was asked for is not DMFT's leading instability: the paramagnet is more "
    "unstable against {}."
)


# Threads would use cores that the job did not ask for, and make rounding irreproducible.
@threadpool_limits.wrap(1)
def solve_stable_phase(
    model: Model, T: float, solver: str, run: Run, triqs: Installation
) -> Record:
    problem, judge = Problem(model, T), stability_solver(solver, model)

    def solved(is_ordered: bool | None) -> Record:
        phase = problem if is_ordered else problem.paramagnet
        record = SOLVERS[solver].function("solve")(phase, run, triqs)
        record.attrs |= {"solver": solver, "analysis_revision": ANALYSIS_REVISION}
        return with_order(record, problem, is_ordered)

    if not model.may_order or hottest_order(model) <= T:
        record = solved(False)
        if model.order == "none" and _opposes_field(model, record):
            # Below the Curie temperature, noise has led to the metastable direction.
            along, fresh = replace(model, order="ferromagnet"), replace(run, checkpoint=None)
            record = solve_stable_phase(along, T, solver, fresh, triqs)
            record.attrs.pop("order", None)
        return record
    is_unstable, rival = _instability(problem, judge, run.settings)
    is_hidden = not is_unstable and _hides_an_order(problem, judge, run.settings)
    record, too_near = solved(is_hidden or is_unstable), _named(model, TOO_NEAR_TRANSITION)
    if is_hidden and record.attrs["reason"].startswith(too_near):
        record = solved(is_unstable)
    elif is_hidden:
        # Only `ed` knows the free energies, and only of a loop that has settled.
        choice = "it is not known which has the lower free energy. This is the order"
        if "free_energy" in record.variables and not record.attrs["reason"].startswith(UNSETTLED):
            record = min(record, solved(False), key=lambda each: float(each["free_energy"]))
            choice = "this one has the lower free energy"
        both = f"at {problem.point} the order and the paramagnet are both locally stable"
        warn(record.add(first_order=True), f"{_FIRST_ORDER}: {both}, and {choice}.")
    if rival:
        warn(record, _RIVAL.format(problem.point, model.order, rival))
    return record


def _opposes_field(model: Model, record: Record) -> bool:
    along = np.sign(model.field) * record.get("magnetization", 0)
    return bool(along < -SIGNIFICANCE * record.get("magnetization_err", 0))


def _instability(problem: Problem, judge: str, settings: Settings) -> tuple[bool | None, str]:
    """Whether an iteration amplifies a small order, by a factor λ > 1, and what it amplifies more.

    The first is None if λ is too near 1.
    """
    for found in SOLVERS[judge].function("eigenvalues")(problem, settings):
        if is_decided := abs(found.eigenvalue - 1) > found.margin:
            break
    # One half-filled bipartite band has no better order.
    rival = "" if problem.model.has_mirrored_spins else found.rival()
    return bool(found.eigenvalue > 1) if is_decided else None, rival


def _hides_an_order(problem: Problem, judge: str, settings: Settings) -> bool:
    if problem.model.has_mirrored_spins:
        return False  # in one half-filled bipartite band, the order sets in continuously
    return bool(SOLVERS[judge].function("keeps_order")(problem, settings))


def with_order(record: Record, problem: Problem, is_ordered: bool | None) -> Record:
    """Make the record of one phase into that of the `problem`, which may allow an order.

    `is_ordered` is None if the point is too near the transition to tell.
    """
    model = problem.model
    record.attrs |= model.attrs
    if not is_ordered:
        value = np.nan if is_ordered is None else 0.0
        for name in problem.atoms.order_parameters:
            record.add(**{name: value, f"{name}_err": value})
    if model.lists_spins and "spin" not in record.variables:
        repeat_for_both_spins(record)
    if is_ordered is None:
        record.add(converged=False).attrs["reason"] = TOO_NEAR_TRANSITION
    record.attrs["reason"] = _named(model, record.attrs["reason"])
    return record


def _named(model: Model, reason: str) -> str:
    return reason.replace("Neel", "Curie") if model.order == "ferromagnet" else reason


@threadpool_limits.wrap(1)
def find_phase_boundary(model: Model, solver: str, run: Run) -> Record:
    """The transition temperature with its error, `first_order` and `converged`.

    A first-order transition lies between the paramagnet's instability and the end of the order.
    """
    settings, judge = run.settings, stability_solver(solver, model)
    attrs = {"solver": judge, "tolerance": settings.tolerance, "seed": settings.seed}
    if settings.threads > 1 and SOLVERS[judge].monte_carlo:
        attrs["threads"] = settings.threads
    record, where = Record(attrs=model.attrs | attrs), f"U={model.U:.12g} delta={model.delta:.12g}"
    T, error, melted = 0.0, 0.0, None
    if model.U:
        T, _, error, *_ = SOLVERS[judge].function("transition")(model, run)
        melted = _melting_point(model, judge, settings, T)
    if T > 0 and not model.has_mirrored_spins:
        below = Problem(model, T / _ABOVE_INSTABILITY**2)
        if rival := next(SOLVERS[judge].function("eigenvalues")(below, settings)).rival():
            warn(record, _RIVAL.format(where, model.order, rival))

    if melted:
        lower = f"T = {T:.3g}, where the paramagnet becomes unstable"
        if math.isnan(T):
            T, lower = 0.0, "T = 0, as the paramagnet stays locally stable"
        span = f"It lies between {lower}, and T = {melted:.3g}, where the order has ended."
        warn(record, f"{_FIRST_ORDER} at {where}. {span}")
        T, error = (melted + T) / 2, (melted - T) / 2
        reason = "the transition is of first order, and only its bounds are known"
    elif math.isnan(T):
        reason = f"no transition was found above T = {lowest_temperature(model):g}"
    elif error > (allowed := settings.neel_tolerance * T):
        reason = f"the error is {error / allowed:.3g} times the tolerance"
    else:
        reason = "converged"
    record.attrs["reason"], name = reason, TRANSITIONS[model.order]
    record.add(U=model.U, delta=model.delta, converged=reason == "converged")
    return record.add(**{name: T, f"{name}_err": error}, first_order=bool(melted))


def _melting_point(model: Model, judge: str, settings: Settings, onset: float) -> float | None:
    """Where an order has ended that outlives the instability at `onset`, which may be NaN."""
    hottest = hottest_order(model)

    @cache
    def has_order(T: float) -> bool:
        return hottest > T and _hides_an_order(Problem(model, T), judge, settings)

    cold = _ABOVE_INSTABILITY * onset
    if math.isnan(onset):
        # The cold comes last, because there a loop is dear and may fail to settle.
        cold, coldest = rough_neel_temperature(model), _COLD * lowest_temperature(model)
        while cold > coldest and not has_order(cold):
            cold /= 2
        cold = max(cold, coldest)
    end = end_of_order(FirstOrder(has_order, hottest), cold, _ABOVE_INSTABILITY - 1)
    return end.T + end.error if end else None
