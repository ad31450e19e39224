"""The scalars of a fixed point, with all that enters their standard errors.

In a metal these follow from the covariance of `newton`. Most of this file is about gaps, where n
hardly depends on μ and the linear step says too little. A cold gap leaves μ open. A warm one has a
few carriers, electrons and holes that are excited across it, and they place μ roughly.
"""

import numpy as np

from dmft.functions.basis import DISCRETISATION_ERROR
from dmft.loop.newton import WEIGHT_OF_EDGE, FixedPoint

# Past this error of μ/T, n is no longer linear in μ, and the error grows by up to this factor.
_LINEAR_IN_MU, _LARGEST_WIDENING = 0.1, 10
_WIDE_MU = 0.1  # in band widths. No metal leaves so large an error of μ, even after that growth
_OPEN_MU = 2  # in T. With a larger error of μ, the carriers are too few to place it
# The share of the Newton step that counts as an error where dn/dμ is biased. Measured against
# `ed`, the step then misses E by 0.12 of its length.
_BIAS_OF_STEP = 0.15
_NOISE_OF_N = 2  # in standard errors


def scalars_of(best: FixedPoint) -> dict[str, float]:
    """d, E, E_kin, n, μ and what else the model has, with energies from the sites' mean level."""
    problem, step = best.problem, best.step
    point, count = problem.point, problem.atoms.scalars
    rounding = DISCRETISATION_ERROR * min(1, point.beta * problem.width)
    floor = problem.energy_floor
    carriers = _unresolved_carriers(best) if step.holds_mu else 0.0
    per_carrier = {"energy": point.U / 2, "kinetic_energy": problem.width}
    bias = _BIAS_OF_STEP if step.has_biased_slope and not step.holds_mu else 0.0

    values = {}
    for name, weights in problem.reported.items():
        variance = max(weights @ best.covariance[:count, :count] @ weights, 0)
        of_step = bias * weights @ step.shift[:count]
        systematic = carriers * per_carrier.get(name, 1), floor if name in per_carrier else rounding
        values[name] = weights @ best.observables[:count]
        values[f"{name}_err"] = np.linalg.norm(np.r_[variance**0.5, of_step, systematic])
    for name in problem.atoms.order_parameters:
        values[name] = abs(values[name])  # its sign is a matter of chance
    is_sampled = not problem.particle_hole_symmetric
    values["filling"] = problem.model.filling
    values["filling_err"] = step.filling_error + rounding * is_sampled
    values["chemical_potential"] = best.unknowns[-1]
    values["chemical_potential_err"] = np.hypot(_error_of_mu(best), floor * is_sampled)
    if problem.model.orbitals > 1:
        values["average_sign"] = best.sample.sign
    return {name: float(value) for name, value in values.items()}


def _unresolved_carriers(best: FixedPoint) -> float:
    """Where μ is held, the step treats n* − n as noise. This much of it may be real carriers.

    That is the part beyond the noise of n. If G shows carriers, a share of the rest counts too.
    """
    step, carriers = best.step, best.sure_carriers
    share = carriers**2 / (carriers**2 + step.filling_error**2)
    hidden = (share * step.missing) ** 2 + share * step.filling_error**2
    return max(step.missing**2 - (_NOISE_OF_N * step.filling_error) ** 2, hidden) ** 0.5


def leaves_mu_open(best: FixedPoint) -> bool:
    """Whether μ could be anywhere in a gap.

    The loop may also come to rest at the gap's edge, with no more carriers than the noise of n
    allows. There dn/dμ is far larger than it is inside, and so the step does not hold μ.
    """
    if best.step.holds_mu:
        return True
    if best.step.has_biased_slope:
        return _error_from_carriers(best) > _OPEN_MU * best.problem.point.T
    # After a short run on the way, a metal's error is as large.
    error = _linear_error_of_mu(best) if best.sample.effort >= 1 else 0.0
    is_wide = best.is_gapped or _LARGEST_WIDENING * error > _WIDE_MU * best.problem.width
    return is_wide and _widening(best) == _LARGEST_WIDENING


def _error_of_mu(best: FixedPoint) -> float:
    problem, step, error = best.problem, best.step, _linear_error_of_mu(best) * _widening(best)
    if not leaves_mu_open(best):
        return _error_from_carriers(best) if step.has_biased_slope else error
    if best.is_gapped:
        return best.gap.half_width
    # Where the gap is only a dip, G does not bound μ.
    return max(best.gap.half_width, problem.chemical_potential_scale if step.holds_mu else error)


def _error_from_carriers(best: FixedPoint) -> float:
    """The error of μ in a warm gap with c carriers, where n − n* = c sinh((μ − μ*)/T).

    The measured dn/dμ is too steep there, so the step falls short and its noise is understated.
    """
    step, T = best.step, best.problem.point.T
    carriers = best.sure_carriers * WEIGHT_OF_EDGE + 1e-100  # the fewest: edges of weight 1
    needed, noise = T * np.arcsinh(np.abs([step.missing, step.filling_error]) / carriers)
    short = max(needed - abs(step.change[-1]), 0)
    return float(np.hypot(short, max(noise, _linear_error_of_mu(best))))


def _linear_error_of_mu(best: FixedPoint) -> float:
    return float(max(best.covariance[-1, -1], 0)) ** 0.5


def _widening(best: FixedPoint) -> float:
    """The factor by which the linear error of μ may be too small."""
    T, doping = best.problem.point.T, max(best.problem.model.doping_of_insulator, 1e-300)
    if _linear_error_of_mu(best) < _LINEAR_IN_MU * T:
        return 1.0
    # Next to a Mott gap, the doping goes as exp(±μ/T). Its slope at the true μ is then the doping
    # over T, and the slope at our μ may be far steeper.
    return float(np.clip(best.step.compressibility * T / doping, 1, _LARGEST_WIDENING))
