"""From one noisy sample near the fixed point to the fixed point itself, with its errors.

The unknowns are the field x = (Δ_l, μ), and the observables are y = (d, E_kin, n, G_l), measured
with covariance C. With the impurity's response R = ∂y/∂x, the conditions Δ = Φ(Δ, G) and n = 1 + δ
are linear in the step:

    (1 − M) δΔ = Φ − Δ + Φ_G R_Gμ δμ,    M = Φ_Δ + Φ_G R_GΔ,    n + R_n δx = 1 + δ.

The result is y + R δx. The step depends on the measured y through S = ∂δx/∂y, so the result's
covariance is (1 + R S) C (1 + R S)ᵀ. That holds what the self-consistency feeds back and what the
search for μ adds. docs/methods.md has the whole derivation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmft.functions.basis import DISCRETISATION_ERROR
from dmft.loop.response import jacobian
from dmft.loop.sample import Sample
from dmft.point.impurity import DOUBLE_OCCUPANCY, FILLING, GREEN, KINETIC_ENERGY
from dmft.point.problem import Problem
from gutz.model.arrays import Array

# Above this eigenvalue λ of M the step is damped, so that it follows the plain iteration away from
# an unstable fixed point. A pure Newton step would converge on the one between metal and insulator.
_LARGEST_EIGENVALUE = 0.98
# 1 − M then gains a damping of 1.2 λ − 1.1, which leaves all its eigenvalues positive.
_DAMPING_SLOPE, _DAMPING_OFFSET = 1.2, 1.1
# dn/dμ counts as zero unless it moves n by this many errors over the scale of μ.
_RESOLVED_COMPRESSIBILITY = 10
# Then μ is left where it is, if n is within this many errors of its target.
_FILLING_IS_MET = 4
# Past this error of μ/T, n is no longer linear in μ, and the error grows by up to this factor.
_LINEAR_IN_MU, _LARGEST_WIDENING = 0.1, 10


@dataclass(frozen=True)
class Step:
    """A Newton step for one estimate of the response."""

    response: Array  # R, as (observable, unknown)
    change: Array  # δx, as (unknown,)
    sensitivity: Array  # S, as (unknown, observable)
    eigenvalue: float  # the leading one of M, the plain iteration at fixed μ
    compressibility: float  # dn/dμ along self-consistent Δ
    filling_error: float  # at fixed μ
    pinned: bool  # μ lies in a gap, and the filling does not determine it

    @cached_property
    def propagator(self) -> Array:
        """1 + R S = ∂(observables at the fixed point)/∂(measured observables)."""
        return np.eye(len(self.response)) + self.response @ self.sensitivity


class FixedPoint:
    def __init__(self, problem: Problem, sample: Sample) -> None:
        self.problem, self.sample = problem, sample
        basis, self._impurity = problem.basis, problem.impurity(sample.field)
        # Particle–hole symmetry fixes n and the odd G_l, so what was measured of them is noise.
        kept = np.ones(len(sample.mean), dtype=bool)
        kept[FILLING], kept[GREEN] = not problem.symmetric, problem.allowed
        self._measured = sample.mean * kept
        self._noise = sample.covariance * np.outer(kept, kept)
        if problem.symmetric:
            self._measured[FILLING] = 1.0

        hybridization = basis.to_frequencies @ self._impurity.hybridization
        green = basis.to_frequencies @ self._measured[GREEN]
        updated, by_hybridization, by_green = problem.lattice.update(hybridization, green)
        self._mismatch = basis.fit(updated - hybridization) * problem.allowed  # Φ − Δ
        plain_step = problem.relative_change(sample.field, np.append(self._mismatch, 0))
        self.residual = float(np.abs(plain_step).max())
        # Φ_Δ and Φ_G, as (l, l)
        self._by_hybridization = basis.multiplication(by_hybridization) * problem.allowed[:, None]
        self._by_green = basis.multiplication(by_green) * problem.allowed[:, None]

        self.step = self._step(sample.response.mean(axis=0))
        self.field = sample.field + self.step.change
        self.observables = self._measured + self.step.response @ self.step.change

    def _step(self, covariances: Array, like: Step | None = None) -> Step:
        """With `like`, μ is pinned or free as it is there."""
        problem, identity = self.problem, np.eye(self.problem.basis.size)
        response = jacobian(self._impurity, self._measured[GREEN], problem.probed, covariances)
        feedback = self._by_green @ response[GREEN]  # Φ_G R_G, as (l, unknown)
        iteration = self._by_hybridization + feedback[:, :-1]  # M
        eigenvalue = float(np.linalg.eigvals(iteration).real.max())
        is_stable = eigenvalue < _LARGEST_EIGENVALUE
        damping = 0.0 if is_stable else _DAMPING_SLOPE * eigenvalue - _DAMPING_OFFSET
        resummed = np.linalg.inv((1 + damping) * identity - iteration)

        # First Δ at fixed μ, then μ along the self-consistent direction.
        change = np.append(resummed @ self._mismatch, 0)
        sensitivity = np.zeros((len(change), len(response)))
        sensitivity[:-1, GREEN] = resummed @ self._by_green
        if problem.symmetric:
            return Step(response, change, sensitivity, eigenvalue, 0.0, 0.0, False)
        direction = np.append(resummed @ feedback[:, -1], 1)  # dx/dμ
        compressibility = float(response[FILLING] @ direction)
        missing = problem.point.filling - self._measured[FILLING] - response[FILLING] @ change
        # ∂(n after the step in Δ)/∂y
        filling_noise = response[FILLING] @ sensitivity + np.eye(len(response))[FILLING]
        filling_error = float(filling_noise @ self._noise @ filling_noise + 1e-18) ** 0.5

        resolvable = _RESOLVED_COMPRESSIBILITY * filling_error / problem.chemical_potential_scale
        flat = compressibility < resolvable
        is_met = abs(missing) < _FILLING_IS_MET * filling_error
        pinned = like.pinned if like else bool(flat and is_met)
        if not pinned:
            direction /= max(compressibility, resolvable)
            change += direction * missing
            sensitivity -= np.outer(direction, filling_noise)
        return Step(
            response, change, sensitivity, eigenvalue, compressibility, filling_error, pinned
        )

    @cached_property
    def _jackknife_steps(self) -> list[Step]:
        """The step again, with each replica of the response left out in turn."""
        replicas = self.sample.response
        left_out = (replicas.sum(axis=0) - replicas) / (len(replicas) - 1)
        return [self._step(covariances, like=self.step) for covariances in left_out]

    @cached_property
    def covariance(self) -> Array:
        """Of (y, x) at the fixed point, as one vector, with the response's noise included."""
        linear_map = np.vstack([self.step.propagator, self.step.sensitivity])
        shifts = [np.append(s.response @ s.change, s.change) for s in self._jackknife_steps]
        from_response = np.cov(np.transpose(shifts), ddof=0) * (len(shifts) - 1)
        return linear_map @ self._noise @ linear_map.T + from_response

    @cached_property
    def _energy_weights(self) -> Array:
        weights = np.zeros(len(self._measured))
        weights[[DOUBLE_OCCUPANCY, KINETIC_ENERGY]] = self.problem.point.U, 1
        return weights

    def scalars(self) -> dict[str, float]:
        """d, E, E_kin, n and μ with their standard errors, for the centred band."""
        point, step, count = self.problem.point, self.step, len(self._measured)
        variance, mu = np.diag(self.covariance), self.field[-1]
        energy_variance = self._energy_weights @ self.covariance[:count, :count]
        energy_variance = energy_variance @ self._energy_weights
        mu_variance, loose = variance[-1], 0.0
        if step.pinned:
            # Stray carriers may lie anywhere within the error of n, in either Hubbard band.
            loose = step.filling_error
            mu_variance = min(loose / (abs(step.compressibility) + 1e-300), point.U / 2) ** 2
        elif mu_variance > (_LINEAR_IN_MU * point.T) ** 2:
            # Next to a Mott gap, |δ| goes as exp(±μ/T). Its slope at the true μ is then |δ|/T, and
            # the slope at our μ may be far steeper.
            steepness = step.compressibility * point.T / max(abs(point.delta), 1e-300)
            mu_variance *= np.clip(steepness, 1, _LARGEST_WIDENING) ** 2
        width = self.problem.band.width
        rounding = DISCRETISATION_ERROR * min(1, point.beta * width)
        floor = DISCRETISATION_ERROR * width
        filling = step.filling_error + (0 if self.problem.symmetric else rounding)
        # name: (variance from sampling, then errors that add to it in quadrature)
        errors = {
            "double_occupancy": (variance[DOUBLE_OCCUPANCY], loose, rounding),
            "energy": (energy_variance, loose * mu, floor),
            "kinetic_energy": (variance[KINETIC_ENERGY], loose * mu, floor),
            "filling": (0, filling),
            "chemical_potential": (mu_variance, 0 if self.problem.symmetric else floor),
        }
        d, kinetic, n = self.observables[[DOUBLE_OCCUPANCY, KINETIC_ENERGY, FILLING]]
        values = dict(zip(errors, [d, kinetic + point.U * d, kinetic, n, mu], strict=True))
        for name, (statistical, *systematic) in errors.items():
            values[f"{name}_err"] = (max(statistical, 0) + np.sum(np.square(systematic))) ** 0.5
        return {name: float(value) for name, value in values.items()}

    @property
    def stable(self) -> bool:
        return self.step.eigenvalue < _LARGEST_EIGENVALUE

    @cached_property
    def error_uncertainty(self) -> float:
        """How uncertain the response leaves the errors of d and E, as a fraction of them."""
        weights = np.array([np.eye(len(self._measured))[DOUBLE_OCCUPANCY], self._energy_weights])
        maps = np.array([weights @ step.propagator for step in self._jackknife_steps])
        errors = np.sqrt(np.sum(maps @ self._noise * maps, axis=2) + DISCRETISATION_ERROR**2)
        return float(np.max(errors.std(axis=0) / errors.mean(axis=0)) * (len(errors) - 1) ** 0.5)

    @cached_property
    def field_noise(self) -> float:
        """The largest standard error of the field, in the units of `relative_change`."""
        relative = self.problem.relative_change(self.sample.field, self.step.sensitivity)
        return float(np.sum(relative @ self._noise * relative.conj(), axis=1).real.max()) ** 0.5

    def distance(self, field: Array) -> float:
        """How far the fixed point is from `field`, in the units of `relative_change`."""
        return float(np.abs(self.problem.relative_change(field, self.field - field)).max())

    def significance(self, field: Array) -> float:
        """The shift of d, E_kin, n or G_0 from `field` to the fixed point, in standard errors."""
        leading = slice(GREEN.start + 1)
        response, count = self.step.response[leading], len(self._measured)
        variance = np.diag(response @ self.covariance[count:, count:] @ response.T)
        variance = variance + np.diag(self.covariance)[leading] + DISCRETISATION_ERROR**2
        return float(np.max(np.abs(response @ (self.field - field)) / variance**0.5))
