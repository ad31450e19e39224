"""What a finished point knows of one class's Σ and G, with the covariance of their noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from dmft.functions.basis import TRUNCATION, Basis
from dmft.point.functions import stored_function
from dmft.point.problem import Problem
from dmft.point.self_energy import frequency_count, linearised_dyson
from dmft.point.solution import Solution
from gutz.model.arrays import Array
from gutz.model.observables import Record

_DENSE, _SPARSE = 8, 24  # The data are at so many first frequencies, and geometrically spaced ones.
_TIMES = 24  # of G, in each half of (0, β)
_FAINT = 20  # G(τ) is faint where it is below so many of its errors.
_GAPPED, _COLD = 0.01, 5  # A gap has a smaller A and a larger β, in inverse band widths.
# Errors below which no datum is trusted: in units of what the basis leaves, and as shares of W and
# of a Σ whose errors are all that is known of its noise.
_FLOOR, _FLOOR_OF_WEIGHT, _FLOOR_WITHOUT_COVARIANCE = 10, 1e-4, 2e-3


class SelfEnergyData(NamedTuple):
    """Σ(iω) → Σ_H + W/iω. As one vector, the data are Re Σ, Im Σ, Σ_H and W."""

    frequencies: Array
    values: Array
    hartree: float
    weight: float
    whitening: Array  # it turns the vector's noise into independent unit normals
    green: Array  # G(iω), if Σ is Dyson's and so has the noise of 1/G. Otherwise zeros


class GreenData(NamedTuple):
    times: Array
    values: Array
    whitening: Array

    def may_be_gapped(self, width: float) -> bool:
        """Whether β|G(β/2)|/π, the mean of A near the Fermi level, is far below a metal's."""
        beta, errors = self.times[0] + self.times[-1], np.linalg.inv(self.whitening)
        middle = np.argmin(np.abs(self.times - beta / 2))
        least = -self.values[middle] - 2 * np.linalg.norm(errors[middle])
        return bool(beta * least / np.pi < _GAPPED / width and beta * width > _COLD)


def from_solution(solution: Solution, kind: int) -> tuple[SelfEnergyData, GreenData]:
    """The loop's own result has the whole covariance."""
    problem, covariance = solution.problem, solution.covariance.copy()
    basis = problem.basis
    own = slice(first := problem.atoms.scalars + kind * basis.size, first + basis.size)
    covariance[own, own] += _of_rare_events(basis, solution.values[own], covariance[own, own])
    frequencies = (2 * _chosen_frequencies(frequency_count(problem)) + 1) * np.pi / basis.beta
    values, green, floor, hartree, scattering, mu = linearised_dyson(
        replace(solution, covariance=covariance), kind, frequencies
    )
    weight = max(scattering[0] - hartree[0] ** 2, 0)
    # A spectrum depends on Σ − μ, which is less noisy than either.
    noise = [values.real - mu, values.imag, hartree - mu, scattering - 2 * hartree[0] * hartree]
    floors = _FLOOR * np.r_[floor, floor, TRUNCATION * problem.width]
    floors = np.append(floors, _FLOOR_OF_WEIGHT * weight + TRUNCATION * problem.width**2)
    slopes = np.vstack(noise)[:, 1:]
    whitening = _whitening(slopes @ slopes.T, floors)

    functions = basis.at_times(times := basis.beta * _shares_of_beta())
    in_time = _whitening(functions @ covariance[own, own] @ functions.T, _FLOOR * TRUNCATION)
    return (
        SelfEnergyData(frequencies, values[:, 0], hartree[0], weight, whitening, green),
        GreenData(times, functions @ solution.values[own], in_time),
    )


def from_record(
    problem: Problem, point: Record, spin: int, orbital: int
) -> tuple[SelfEnergyData, GreenData]:
    """Of one distinct orbital. A result has only error bars, and its tail must be guessed."""

    def own(name: str, chosen: Array) -> Array:
        return stored_function(problem.model, point, name)[spin, orbital, chosen]

    chosen, model = _chosen_frequencies(len(point["omega"])), problem.model
    frequencies = point["omega"][chosen]
    values = own("self_energy_real", chosen) + 1j * own("self_energy_imag", chosen)
    hartree, weight = values[-1].real, max(-frequencies[-1] * values[-1].imag, 0)
    tail_errors = [model.U + problem.width, 3 * weight + problem.width**2]
    if model.is_one_band:
        moment = (-1) ** spin * np.nan_to_num(point.get("magnetization", 0))
        other_spin = (model.filling - moment) / 2
        hartree, weight = model.U * other_spin, model.U**2 * other_spin * (1 - other_spin)
        tail_errors = _FLOOR_WITHOUT_COVARIANCE * np.array([model.U, weight])
    floor = _FLOOR_WITHOUT_COVARIANCE * np.abs(values - hartree)
    errors = [np.hypot(own(f"self_energy_{part}_err", chosen), floor) for part in ("real", "imag")]
    whitening = np.diag(1 / np.hypot(np.concatenate([*errors, tail_errors]), TRUNCATION))

    nodes = np.unique((_shares_of_beta() * (len(point["tau"]) - 1)).round().astype(int))
    in_time = np.diag(1 / np.hypot(own("green_function_err", nodes), _FLOOR * TRUNCATION))
    return (
        SelfEnergyData(frequencies, values, hartree, weight, whitening, 0 * values),
        GreenData(point["tau"][nodes], own("green_function", nodes), in_time),
    )


def _of_rare_events(basis: Basis, green: Array, covariance: Array) -> Array:
    """In a gap G(τ) is measured by rare events, and a run that misses some has too little scatter.

    So where G is faint, noise of the same size is added that has no correlation in τ. And what G
    lacks of having a positive spectrum is noise too.
    """
    functions = basis.table
    variances = np.abs(np.vecdot(functions @ covariance, functions))
    is_faint = -functions @ green < _FAINT * variances**0.5
    strength = is_faint * variances / np.sum(functions**2, axis=1) * basis.beta / len(functions)
    acausal = green - basis.nearest_causal(green)
    return (functions.T * strength) @ functions + np.outer(acausal, acausal)


def _chosen_frequencies(count: int) -> Array:
    sparse = np.geomspace(1, count, _SPARSE).round().astype(int) - 1
    return np.union1d(np.arange(min(_DENSE, count)), sparse)


def _shares_of_beta() -> Array:
    return np.union1d(half := np.geomspace(1e-3, 0.5, _TIMES), 1 - half)


def _whitening(covariance: Array, floors: Array | float) -> Array:
    root = np.linalg.cholesky(covariance + np.diag(floors**2 + 1e-12 * covariance.diagonal()))
    return solve_triangular(root, np.eye(len(root)), lower=True)
