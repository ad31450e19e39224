"""Errors from the changes as the bath grows. Each list here has the largest bath last."""

import math

import numpy as np

from dmft.point.result import Solution
from dmft.solvers.ed.cycle import Iterate

# What the fit, the mixing and the basis leave.
_ERROR_FLOOR = 3e-6
# Of the changes from one and from two levels fewer. The last alone says nothing where a gapped bath
# leaves its new level idle, nor of what the small bath of a second orbital leaves.
_SHARES = (1, 0.1)


def change_with_bath(values: list[float]) -> float:
    """NaN for a single bath."""
    earlier = zip(_SHARES, values[-2::-1], strict=False)
    return max((share * abs(values[-1] - smaller) for share, smaller in earlier), default=np.nan)


def solution_of(solutions: list[Iterate]) -> Solution:
    values, scalars = solutions[-1].values, np.arange(solutions[-1].problem.atoms.scalars)
    earlier = zip(_SHARES, solutions[-2::-1], strict=False)
    changes = np.array([share * (values - smaller.values) for share, smaller in earlier])
    covariance = changes.T @ changes
    covariance[scalars, scalars] += _ERROR_FLOOR**2
    return Solution(values, covariance)


def with_errors(solutions: list[Iterate]) -> dict[str, float]:
    T, latest = solutions[-1].problem.point.T, solutions[-1].scalars
    m = latest.get("magnetization")
    floor_scales = {
        "double_occupancy": 1,
        "filling": 1,
        "local_moment": 1,
        "entropy": max(1, 1 / T),
        "chemical_potential": 3 * max(1, T),
        # Near T_N, the force that restores m falls as m².
        "magnetization": 1 / m**2 if m else 0,
    }
    # In a gap, the loop may stop at a filling that is slightly off.
    off = abs(latest["filling"] - solutions[-1].problem.model.filling)
    per_electron = abs(latest["chemical_potential"]) + T
    slopes = dict.fromkeys(("filling", "double_occupancy", "local_moment"), 1.0)
    slopes |= {"energy": per_electron, "free_energy": per_electron, "entropy": per_electron / T}
    slopes["chemical_potential"] = _stiffness(solutions[-1], off)
    errors = {}
    for name in latest:
        change = change_with_bath([each.scalars[name] for each in solutions])
        floor = _ERROR_FLOOR * floor_scales.get(name, max(1, T))
        errors[f"{name}_err"] = math.hypot(change, floor, off * slopes.get(name, 0))
    return latest | errors


def _stiffness(solution: Iterate, off: float) -> float:
    """An upper estimate of dμ/dn. In a gap dn/dμ ≈ β G(β/2)², and in a metal it is larger.

    It is cut off where a filling that is `off` would move μ further than across the gap.
    """
    problem, basis = solution.problem, solution.problem.basis
    green = problem.by_class(solution.values[problem.green][: len(problem.symmetrise)])
    middle = green @ basis.middle
    compressibility = basis.beta * problem.atoms.sizes @ middle**2
    widest = (problem.model.U + float(np.ptp(problem.atoms.levels))) / 2 + problem.point.T
    return 0.0 if problem.symmetric else float(1 / (compressibility + off / widest + 1e-300))
