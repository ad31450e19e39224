"""The record of one DMFT point, the same for every solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmft.point.problem import Problem
from dmft.point.self_energy import NoisyFunction, causal_self_energy
from dmft.point.settings import Settings
from gutz.model.arrays import Array
from gutz.model.limits import unphysical
from gutz.model.observables import Record

_TIMES = 201
_FREQUENCIES = (16, 200)  # at least, at most
_TRUNCATION = 3e-6  # relative error that the basis leaves in G(iω)
_TRACKED = ("double_occupancy", "energy", "chemical_potential")


@dataclass(frozen=True)
class Spectrum:
    """The vector (G_l, Δ_l, μ) at the fixed point, and its covariance."""

    values: Array
    covariance: Array

    def error(self, slopes: Array) -> Array:
        """Of the linear combinations in the rows of `slopes`."""
        return np.sqrt(np.maximum(np.sum(slopes @ self.covariance * slopes, axis=1), 0))


@dataclass(frozen=True)
class Outcome:
    history: Sequence[dict[str, float]]  # its last entry is the result
    objection: str
    spectrum: Spectrum


def build_record(problem: Problem, settings: Settings, outcome: Outcome) -> Record:
    point = problem.point
    columns = {
        name: np.array([entry[name] for entry in outcome.history]) for name in outcome.history[-1]
    }
    record = Record().add(U=point.U, delta=point.delta, T=point.T, converged=not outcome.objection)
    record.add(**{name: column[-1] for name, column in columns.items() if name != "residual"})
    _add_green_function(record, problem, outcome.spectrum)
    _add_self_energy(record, problem, outcome.spectrum)
    scalars = {name: value for name, (dims, value) in record.variables.items() if not dims}
    record.add(unphysical=unphysical(scalars, point.delta))
    tracked = [*_TRACKED, *(f"{name}_err" for name in _TRACKED), "residual"]
    record.add("iteration", iteration=np.arange(1, len(outcome.history) + 1, dtype=np.int32))
    record.add("iteration", **{f"history_{name}": columns[name] for name in tracked})
    record.attrs = {
        **problem.model.attrs,
        "tolerance": settings.tolerance,
        "seed": settings.seed,
        "start": settings.start,
        "reason": outcome.objection or "converged",
    }
    return record


def _add_green_function(record: Record, problem: Problem, spectrum: Spectrum) -> None:
    basis = problem.basis
    # Uniform, so that it can be integrated and compared without looking at the mesh.
    times = np.linspace(
        0, basis.beta, max(_TIMES, 2 * int(2 * basis.beta * problem.band.width) + 1)
    )
    slopes = np.pad(basis.at_times(times), [(0, 0), (0, basis.size + 1)])
    error = np.hypot(spectrum.error(slopes), _TRUNCATION)
    record.add("tau", tau=times, green_function=slopes @ spectrum.values, green_function_err=error)


def _add_self_energy(record: Record, problem: Problem, spectrum: Spectrum) -> None:
    """Σ, and Z = 1/(1 − Im Σ(iω₀)/ω₀)."""
    dyson = _dyson_self_energy(problem, spectrum)
    green, field = np.split(spectrum.values, [problem.basis.size])
    kinetic_energy = float(problem.impurity(field).kinetic_weights @ green)
    self_energy, error = causal_self_energy(problem, dyson, field[-1], kinetic_energy)
    record.add(
        "omega",
        omega=dyson.frequencies,
        self_energy_real=self_energy.real,
        self_energy_real_err=error.real,
        self_energy_imag=self_energy.imag,
        self_energy_imag_err=error.imag,
    )
    lowest = dyson.frequencies[0]
    Z = 1 / (1 - self_energy.imag[0] / lowest)
    record.add(quasiparticle_weight=Z, quasiparticle_weight_err=Z**2 * error.imag[0] / lowest)


def _dyson_self_energy(problem: Problem, spectrum: Spectrum) -> NoisyFunction:
    """Σ = iω + μ − Δ − 1/G."""
    basis = problem.basis
    count = int(np.clip(basis.cutoff * basis.beta / (2 * np.pi), *_FREQUENCIES))
    frequencies = (2 * np.arange(count) + 1) * np.pi / basis.beta
    transform = basis.at_frequencies(frequencies)
    green, hybridization = spectrum.values[:-1].reshape(2, -1) @ transform.T
    slopes = np.hstack([transform / green[:, None] ** 2, -transform, np.ones((count, 1))])
    variances, directions = np.linalg.eigh(spectrum.covariance)
    return NoisyFunction(
        frequencies,
        values=1j * frequencies + spectrum.values[-1] - hybridization - 1 / green,
        modes=slopes @ directions * np.maximum(variances, 0) ** 0.5,
        floor=_TRUNCATION / np.abs(green) * (frequencies / frequencies[0]) ** 0.5,
    )
