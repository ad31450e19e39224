"""From one noisy sample near the fixed point to the fixed point itself.

The unknowns are x = (Δ, μ), and the observables are y = (d, E_kin, n, …, G), measured with the
covariance C. The lattice asks for Δ = Φ(x, G), and the model for the filling n = n*. With the
impurity's response R = ∂y/∂x, and subscripts for derivatives, these are linear in the step:

    (1 − M) δΔ = Φ − Δ + (Φ_μ + Φ_G R_Gμ) δμ,    M = Φ_Δ + Φ_G R_GΔ,    n + R_n δx = n*.

The ligands' share of y is a function of G and x, and gets its part of C and R by the chain rule.

The result is y + R δx. The step depends on the measured y through S = ∂δx/∂y, so the result's
covariance is (1 + R S) C (1 + R S)ᵀ. That holds what the self-consistency feeds back and what the
search for μ adds. dmft/README.md has the whole derivation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmft.functions.basis import DISCRETISATION_ERROR
from dmft.functions.self_consistency import Linearised
from dmft.loop.response import cell_response
from dmft.loop.sample import Sample
from dmft.point.gap import Gap, gap_of_solution, may_have_gap
from dmft.point.problem import Problem
from dmft.point.solution import Solution
from gutz.model.arrays import Array, block_diagonal

# Above this eigenvalue λ of M the step is damped, so that it follows the plain iteration away from
# an unstable fixed point. A pure Newton step would converge on the one between metal and insulator,
# or on the paramagnet below T_N.
_LARGEST_EIGENVALUE = 0.98
# 1 − M then gains a damping of 1.2 λ − 1.1, which leaves all its eigenvalues positive.
_DAMPING_SLOPE, _DAMPING_OFFSET = 1.2, 1.1
# dn/dμ counts as zero unless it moves n by this many errors over the scale of μ.
_RESOLVED_COMPRESSIBILITY = 10
# The response is sampled with a floor under Δ. In a gap that adds a spurious dn/dμ, about as large
# as the sites' own at fixed Δ. A true one, as from ligands that conduct, exceeds this multiple.
_SPURIOUS = 3
# Where dn/dμ counts as zero, μ is held if n is within this many errors of its target, or half as
# many if G shows carriers.
_FILLING_IS_MET = 4
_SIGN_IS_KNOWN = 4  # in errors of dμ/dn, which come out small where it comes out large
WEIGHT_OF_EDGE = 0.25  # the usual spectral weight of a band edge
# A change of m that is far outside the linear regime. At large U it takes only a tiny one of Δ.
_SCALE_OF_ORDER = 0.15


@dataclass(frozen=True)
class Step:
    """A Newton step for one estimate of the response."""

    response: Array  # R, as (observable, unknown)
    change: Array  # δx, as (unknown,)
    sensitivity: Array  # S, as (unknown, observable)
    shift: Array  # R δx, as (observable,)
    propagator: Array  # 1 + R S = ∂(observables at the fixed point)/∂(measured observables)
    eigenvalue: float  # the leading one of M, the plain iteration, from `FixedPoint._eigenvalue`
    compressibility: float = 0.0  # dn/dμ along self-consistent Δ
    missing: float = 0.0  # n* − n, after the step at fixed μ
    filling_error: float = 0.0  # the standard error of `missing`
    holds_mu: bool = False  # μ lies in a gap and the filling is met, so μ stays where it is
    misses_filling: bool = False  # μ lies in a gap, but the filling is not met
    has_biased_slope: bool = False  # much of dn/dμ may be spurious
    separates: bool = False  # dn/dμ is negative, so the state is stable only at a fixed filling


class FixedPoint:
    """The best estimate of the fixed point that one `sample` gives."""

    def __init__(self, problem: Problem, sample: Sample) -> None:
        self.problem, self.sample = problem, sample
        self._projector, fixed = _symmetry(problem, len(sample.mean))
        self._measured = self._projector @ sample.mean + fixed
        green = self._measured[problem.green]
        self.update = update = problem.update(sample.unknowns, green)
        self._direct = np.zeros((len(sample.mean), len(sample.unknowns)))  # ∂y/∂x at fixed G
        if problem.atoms.ligand_states:
            self._add_ligands(update.ligands)
        self._noise = self._projector @ sample.covariance @ self._projector.T
        self.is_gapped = may_have_gap(problem, sample.unknowns)
        self.likely_carriers, self.sure_carriers = self._carriers(0), self._carriers(2)

        updated, *slopes, by_mu = update.hybridization
        present = problem.on_frequencies(sample.unknowns[:-1])
        self._mismatch = problem.fit(updated - present)  # Φ − Δ
        self._by_hybridization, self._by_green = map(problem.multiplication, slopes)  # Φ_Δ, Φ_G
        self._by_mu = problem.fit(by_mu)  # Φ_μ
        plain_step = problem.relative_change(sample.unknowns, np.append(self._mismatch, 0))
        self.residual = float(np.abs(plain_step).max())

        self.step = self._step(self._responses(sample.response.mean(axis=0)[None])[0])
        self.unknowns = sample.unknowns + self.step.change
        self.observables = self._measured + self.step.shift

    def _add_ligands(self, functions: Linearised) -> None:
        """Their observables are not measured, but follow from the sites' G, Δ and μ."""
        problem, rows = self.problem, self.problem.atoms.ligands

        def by_coefficients(slopes: Array) -> Array:
            products = slopes[:, :, None] * problem.basis.to_frequencies.T
            return problem.sum_over_ligands(products).reshape(len(slopes), -1)

        self._measured[rows] = problem.ligand_scalars(functions.values)
        self._projector[rows, problem.green] = by_coefficients(functions.by_green)
        self._direct[rows, :-1] = by_coefficients(functions.by_hybridization)
        self._direct[rows, -1] = problem.sum_over_ligands(functions.by_mu)

    def _carriers(self, errors: float) -> float:
        """Roughly, the electrons and holes per site that are excited across a gap.

        A band edge of weight a, at ε from μ, has G(β/2) = a exp(−βε/2) and G(β/2)²/a of them. Only
        the part of G(β/2) beyond so many standard `errors` counts.
        """
        atoms, green = self.problem.atoms, self.problem.green
        middle = np.kron(np.eye(len(atoms.multiplicities)), self.problem.basis.middle)
        noise = np.sqrt(np.abs(np.vecdot(middle @ self._noise[green, green], middle)))
        midway = np.maximum(-middle @ self._measured[green] - errors * noise, 0)
        return float(atoms.multiplicities @ midway**2) / WEIGHT_OF_EDGE

    def _responses(self, covariances: Array) -> Array:
        problem, green = self.problem, self._measured[self.problem.green]
        of_sites = cell_response(problem, self.sample.unknowns, green, problem.probed, covariances)
        return self._projector @ of_sites + self._direct

    @property
    def _may_separate(self) -> bool:
        """A doped order may have a negative compressibility, and is then still followed."""
        problem = self.problem
        return problem.model.may_order and not (problem.particle_hole_symmetric or self.is_gapped)

    def _eigenvalue(self, iteration: Array, by_mu: Array, of_filling: Array) -> float:
        """The leading one of M at fixed μ, or where μ keeps n fixed if only that may be stable.

        `by_mu` is Φ_μ + Φ_G R_Gμ, and `of_filling` is R_n.
        """
        matrices = [iteration]
        if self._may_separate:
            matrices.append(iteration - np.outer(by_mu, of_filling[:-1] / of_filling[-1]))
        return float(np.linalg.eigvals(matrices).real.max(axis=1).min())

    def _step(self, response: Array, like: Step | None = None) -> Step:
        """A step `like` another has its damping, and holds μ if that one does."""
        problem, green, T = self.problem, self.problem.green, self.problem.point.T
        feedback = self._by_green @ response[green]  # Φ_G R_G, as (class and l, unknown)
        iteration = self._by_hybridization + feedback[:, :-1]  # M
        by_mu = feedback[:, -1] + self._by_mu
        n = np.append(problem.reported["filling"], np.zeros(len(iteration)))  # its weights among y
        eigenvalue = like.eigenvalue if like else self._eigenvalue(iteration, by_mu, n @ response)
        is_stable = eigenvalue < _LARGEST_EIGENVALUE
        damping = 0.0 if is_stable else _DAMPING_SLOPE * eigenvalue - _DAMPING_OFFSET
        resummed = np.linalg.inv((1 + damping) * np.eye(len(iteration)) - iteration)

        # First Δ at fixed μ.
        change = np.append(resummed @ self._mismatch, 0)
        sensitivity = np.zeros((len(change), len(response)))
        sensitivity[:-1, green] = resummed @ self._by_green
        shift, propagator = response @ change, np.eye(len(response)) + response @ sensitivity
        if problem.particle_hole_symmetric:
            return Step(response, change, sensitivity, shift, propagator, eigenvalue)

        # Then μ, along the self-consistent direction.
        direction = np.append(resummed @ by_mu, 1)  # dx/dμ
        compressibility = float(n @ response @ direction)
        missing = problem.model.filling - n @ self._measured - n @ shift
        with_filling = propagator @ self._noise @ (n @ propagator)  # cov(y, n)
        filling_error = float(max(n @ with_filling, 0) + 1e-18) ** 0.5

        # Below the slope `resolvable`, n does not tell where μ should go.
        resolvable = _RESOLVED_COMPRESSIBILITY * filling_error / problem.chemical_potential_scale
        on_sites = slice(problem.atoms.ligands.start)
        spurious = float(_SPURIOUS * n[on_sites] @ response[on_sites, -1])
        # In a gap T dn/dμ is the number of carriers, so those that G shows can confirm the slope.
        is_confirmed = self.likely_carriers / 2 < compressibility * T < 2 * self.sure_carriers
        if self.is_gapped and not is_confirmed:
            resolvable = max(resolvable, spurious)
        has_carriers = self.is_gapped and self.sure_carriers > filling_error / 4
        is_met = abs(missing) < _FILLING_IS_MET / (1 + has_carriers) * filling_error
        # It has passed through infinity, where an eigenvalue of M passed 1.
        separates = self._may_separate and compressibility < 0 and np.linalg.det(resummed) < 0
        is_flat = compressibility < resolvable and not separates
        holds_mu = like.holds_mu if like else bool(is_flat and is_met)
        if holds_mu:
            # Then n* − n is noise. Regressing on it takes that noise out of the other observables.
            direction, per_electron = 0 * direction, with_filling / filling_error**2
        else:
            slope = compressibility if separates else max(compressibility, resolvable)
            if self.is_gapped and compressibility < resolvable:
                # The carriers are activated, so their number falls by e when μ moves by T.
                slope = min(slope, max(abs(missing), self.likely_carriers) / T)
            direction /= slope
            per_electron = response @ direction
        return Step(
            response,
            change + direction * missing,
            sensitivity - np.outer(direction, n @ propagator),
            shift + per_electron * missing,
            propagator - np.outer(per_electron, n @ propagator),
            eigenvalue,
            compressibility,
            missing,
            filling_error,
            holds_mu,
            misses_filling=is_flat and not holds_mu,
            has_biased_slope=self.is_gapped and compressibility < spurious,
            separates=bool(separates),
        )

    @cached_property
    def _jackknife_steps(self) -> list[Step]:
        """The step again, with each replica of the response left out in turn."""
        replicas = self.sample.response
        left_out = (replicas.sum(axis=0) - replicas) / (len(replicas) - 1)
        return [self._step(response, like=self.step) for response in self._responses(left_out)]

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.problem, np.append(self.observables, self.unknowns), self.covariance)

    @cached_property
    def covariance(self) -> Array:
        """Of (y, x) at the fixed point, with the response's noise included."""
        linear_map = np.vstack([self.step.propagator, self.step.sensitivity])
        shifts = [np.append(step.shift, step.change) for step in self._jackknife_steps]
        from_response = np.cov(np.transpose(shifts), ddof=0) * (len(shifts) - 1)
        return linear_map @ self._noise @ linear_map.T + from_response

    @cached_property
    def gap(self) -> Gap:
        return gap_of_solution(self.solution, self.update.ligands)

    @property
    def stable(self) -> bool:
        return self.step.eigenvalue < _LARGEST_EIGENVALUE

    @property
    def has_diverging_compressibility(self) -> bool:
        """Whether dμ/dn of a doped order is zero within the noise, which leaves its sign open."""
        if not self._may_separate:
            return False
        left_out = 1 / np.array([step.compressibility for step in self._jackknife_steps])
        margin = _SIGN_IS_KNOWN * left_out.std() * (len(left_out) - 1) ** 0.5
        # A dμ/dn beyond the band width is noisy because dn/dμ is near zero, and not infinite.
        return bool(abs(1 / self.step.compressibility) < min(margin, self.problem.width))

    @cached_property
    def error_uncertainty(self) -> float:
        """How uncertain the response leaves the errors of d and E, as a fraction of them."""
        weights = np.array([self.problem.reported[name] for name in ("double_occupancy", "energy")])
        scalars = self.problem.atoms.scalars
        maps = np.array([weights @ step.propagator[:scalars] for step in self._jackknife_steps])
        floors = np.array([DISCRETISATION_ERROR, self.problem.energy_floor])
        errors = np.sqrt(np.sum(maps @ self._noise * maps, axis=2) + floors**2)
        return float(np.max(errors.std(axis=0) / errors.mean(axis=0)) * (len(errors) - 1) ** 0.5)

    @cached_property
    def step_noise(self) -> float:
        """The largest standard error of δx, in the units of `relative_change`."""
        relative = self.problem.relative_change(self.sample.unknowns, self.step.sensitivity)
        return float(np.sum(relative @ self._noise * relative.conj(), axis=1).real.max()) ** 0.5

    def distance(self, unknowns: Array) -> float:
        """How far the fixed point is from `unknowns`, in the units of `relative_change`."""
        problem, change = self.problem, self.unknowns - unknowns
        distance = float(np.abs(problem.relative_change(unknowns, change)).max())
        for name in problem.atoms.order_parameters:
            slopes = problem.reported[name] @ self.step.response[: problem.atoms.scalars]
            distance = max(distance, abs(float(slopes @ change)) / _SCALE_OF_ORDER)
        return distance

    def significance(self, change: Array) -> float:
        """The largest shift that this `change` of the unknowns makes, in standard errors.

        It looks at the scalar observables, and at the first coefficient of each G.
        """
        scalars, count = self.problem.atoms.scalars, len(self._measured)
        leading = [*range(scalars), *range(scalars, count, self.problem.basis.size)]
        response = self.step.response[leading]
        variance = np.diag(response @ self.covariance[count:, count:] @ response.T)
        variance = variance + np.diag(self.covariance)[leading] + DISCRETISATION_ERROR**2
        return float(np.max(np.abs(response @ change) / variance**0.5))


def _symmetry(problem: Problem, observables: int) -> tuple[Array, Array]:
    """Particle–hole symmetry fixes the fillings and half of G, so what was measured there is noise.

    With these P and b, P y + b is free of it.
    """
    if not problem.particle_hole_symmetric:
        return np.eye(observables), np.zeros(observables)
    kept, fixed = zip(*(site.half_filling() for site in problem.atoms.sites), strict=True)
    offsets = np.concatenate([*fixed, np.zeros(len(problem.symmetrise))])
    return block_diagonal([*kept, problem.symmetrise]), offsets
