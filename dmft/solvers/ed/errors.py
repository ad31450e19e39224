"""Errors from the changes as the bath grows. Each list here has the largest bath last."""

import math

import numpy as np

from dmft.point.gap import Gap, gap_of_solution, may_have_gap
from dmft.point.run import UNSETTLED
from dmft.point.solution import Solution
from dmft.solvers.ed.cycle import Iterate

# What the fit, the mixing and the basis leave.
_ERROR_FLOOR = 3e-6
# The error is the larger of these shares of the changes from one and from two levels fewer. The
# first alone would miss a new level that a gapped bath leaves idle, and a second orbital's small
# bath.
SHARES = (1, 0.1)
# The changes bound the error only if the misfit of Δ has shrunk by this factor, or is below this
# many band widths.
_BETTER_FIT, _NO_MISFIT = 3, 1e-5
_UNRESOLVED_DOPING = 1e-4  # in electrons. The loop cannot tell fewer from none


def change_with_bath(values: list[float]) -> float:
    """NaN for a single bath."""
    earlier = zip(SHARES, values[-2::-1], strict=False)
    return max((share * abs(values[-1] - smaller) for share, smaller in earlier), default=np.nan)


def reason_to_grow(solutions: list[Iterate], excess: float = 0) -> str:
    """Why the largest bath is not enough, or nothing. `excess` is its error over the tolerance."""
    *earlier, latest = solutions[-1 - len(SHARES) :]
    levels = f"{latest.size} bath levels"
    if latest.problem.model.orbitals > 1:
        levels += " an orbital"
    if not latest.has_settled:
        return f"{UNSETTLED} with {levels}"
    if excess > 1:
        return f"with {levels} the error is {excess:.3g} times the tolerance"
    # A gapped bath gains only from two more levels, one on each side.
    needed = max(each.misfit for each in earlier) / _BETTER_FIT
    if not latest.misfit < max(needed, _NO_MISFIT * latest.problem.width):
        return f"{levels} fit the bath hardly better than fewer, so the error is unknown"
    return ""


def solution_of(solutions: list[Iterate]) -> Solution:
    values, scalars = solutions[-1].values, np.arange(solutions[-1].problem.atoms.scalars)
    earlier = zip(SHARES, solutions[-2::-1], strict=False)
    changes = np.array([share * (values - smaller.values) for share, smaller in earlier])
    covariance = changes.T @ changes
    covariance[scalars, scalars] += _ERROR_FLOOR**2
    return Solution(solutions[-1].problem, values, covariance)


def with_errors(solutions: list[Iterate]) -> tuple[dict[str, float], Gap | None]:
    """The scalars, and the gap if it leaves μ open."""
    problem, latest = solutions[-1].problem, solutions[-1].scalars
    T = problem.point.T
    # In a gap, the loop may stop at a filling that is slightly off.
    off = abs(latest["filling"] - problem.model.filling)
    per_electron = abs(latest["chemical_potential"]) + T
    # Each scalar's scale for the floor, and its slope by the filling.
    scales = dict.fromkeys(("filling", "double_occupancy", "local_moment"), (1.0, 1.0))
    scales |= dict.fromkeys(("energy", "free_energy"), (max(1, T), per_electron))
    scales |= {"entropy": (max(1, 1 / T), per_electron / T), "magnetization": (1, 0)}
    scales["chemical_potential"] = 3 * max(1, T), 0
    # Near a transition, the force that restores m falls as m².
    for name in problem.atoms.order_parameters:
        scales[name] = max(1 / latest[name] ** 2, 1) if latest[name] else 0, 0
    errors = {}
    for name in latest:
        change = change_with_bath([each.scalars[name] for each in solutions])
        scale, slope = scales.get(name, (max(1, T), 0))
        errors[f"{name}_err"] = math.hypot(change, _ERROR_FLOOR * scale, off * slope)
    name = "chemical_potential_err"
    gap, errors[name] = _error_of_mu(solutions[-1], errors[name], off)
    return latest | errors, gap


def _error_of_mu(latest: Iterate, error: float, off: float) -> tuple[Gap | None, float]:
    """Add what a filling that is `off` does. In a gap dn/dμ ≈ β G(β/2)², and in a metal it is more.

    The carriers in a gap go as exp(±μ/T), so an error beyond T says only that μ is in the gap.
    """
    problem, basis, values = latest.problem, latest.problem.basis, latest.values
    if problem.particle_hole_symmetric:
        return None, error
    # The change with the bath is mostly that of μ, and would only blur the edges of a gap.
    solution = Solution(problem, values, np.zeros(2 * values.shape))
    middle = solution.green @ basis.middle
    compressibility = basis.beta * problem.atoms.multiplicities @ middle**2 + 1e-100
    is_gapped = may_have_gap(problem, latest.unknowns, _UNRESOLVED_DOPING)
    error = math.hypot(error, max(off, _ERROR_FLOOR * is_gapped) / compressibility)
    if is_gapped and not error < problem.point.T:
        gap = gap_of_solution(solution, latest.ligands)
        return gap, gap.half_width
    return None, min(error, basis.cutoff)
