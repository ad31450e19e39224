"""The record of one DMFT point, the same for every solver."""

from collections.abc import Sequence

import numpy as np

from dmft.functions.basis import DISCRETISATION_ERROR, TRUNCATION
from dmft.point.functions import add_function, listed_spins
from dmft.point.mesh import judge_mesh
from dmft.point.self_energy import fitted_self_energies, scatter
from dmft.point.settings import Settings
from dmft.point.solution import Solution
from gutz.model.arrays import Array
from gutz.model.cell import SPINS
from gutz.model.limits import unphysical
from gutz.model.observables import Record, add_orbital_axis, add_spin_axis

_TIMES = 201
_TRACKED = ("double_occupancy", "energy", "chemical_potential")


def build_record(
    solution: Solution,
    settings: Settings,
    history: Sequence[dict[str, float]],
    reason: str,
    mesh_error: Array,
) -> Record:
    """The last entry of `history` has the scalars. `reason` is empty if the point has converged.

    `mesh_error` is that of Δ[class, frequency], where the k sum has run out of points.
    """
    point, model = solution.problem.point, solution.problem.model
    columns = {name: np.array([entry[name] for entry in history]) for name in history[-1]}
    record = Record().add(U=point.U, delta=point.delta, T=point.T, converged=not reason)
    record.add(**{name: column[-1] for name, column in columns.items() if name != "residual"})
    if model.lists_orbitals:
        _add_orbitals(record, solution)
    if model.lists_spins:
        add_spin_axis(record)
    kinds = oriented_classes(solution)[: listed_spins(model)]
    _add_green_function(record, solution, kinds)
    _add_self_energy(record, solution, kinds)
    scalars = {name: value for name, (dims, value) in record.variables.items() if not dims}
    record.add(unphysical=unphysical(scalars, point.delta, model.cell))
    tracked = [*_TRACKED, *(f"{name}_err" for name in _TRACKED), "residual"]
    record.add("iteration", iteration=np.arange(1, len(history) + 1, dtype=np.int32))
    record.add("iteration", **{f"history_{name}": columns[name] for name in tracked})
    record.attrs = {
        **model.attrs,
        "lattice_fingerprint": model.lattice.fingerprint,
        "tolerance": settings.tolerance,
        "seed": settings.seed,
        "start": settings.start,
        "reason": reason or "converged",
    }
    if settings.weight_tolerance:
        record.attrs["weight_tolerance"] = settings.weight_tolerance
    judge_mesh(model, record, _unsummed_energy(solution, mesh_error))
    return record


def oriented_classes(solution: Solution) -> Array:
    """As (spin, distinct orbital). An order that came out reversed is turned round."""
    problem, atoms = solution.problem, solution.problem.atoms
    classes, scalars = atoms.classes.reshape(-1, SPINS).T, solution.values[: atoms.scalars]
    is_reversed = any(problem.reported[name] @ scalars < 0 for name in atoms.order_parameters)
    return classes[::-1] if is_reversed else classes


def _unsummed_energy(solution: Solution, mesh_error: Array) -> float:
    """An error of Δ changes the energy by about T Σ_ω δΔ G, over both signs of ω."""
    problem = solution.problem
    summand = np.abs(mesh_error * problem.on_frequencies(solution.green))
    return float(problem.atoms.multiplicities @ summand @ np.abs(problem.basis.sum_weights))


def _add_orbitals(record: Record, solution: Solution) -> None:
    atoms, cell = solution.problem.atoms, solution.problem.model.cell
    add_orbital_axis(record, cell)
    for name in ("orbital_filling", "orbital_double_occupancy"):
        values, errors = solution.combine(atoms.listed(name)[cell.copy_of])
        errors = np.hypot(errors, DISCRETISATION_ERROR)
        record.add("orbital", **{name: values, f"{name}_err": errors})


def _add_green_function(record: Record, solution: Solution, kinds: Array) -> None:
    problem, basis = solution.problem, solution.problem.basis
    # Uniform, so that it can be integrated and compared without looking at the mesh.
    times = np.linspace(0, basis.beta, max(_TIMES, 2 * int(2 * basis.beta * problem.width) + 1))
    functions = basis.at_times(times)
    firsts = problem.atoms.scalars + basis.size * np.arange(len(solution.green))
    green, errors = np.swapaxes([solution.combine(functions, first) for first in firsts], 0, 1)
    # In a gap G is measured by rare events. Where they were missed, its scatter does not show
    # that, but it no longer has a positive spectrum.
    causal = [functions @ basis.nearest_causal(each) for each in solution.green]
    errors = np.hypot(np.hypot(errors, green - causal), TRUNCATION)
    record.add("tau", tau=times)
    add_function(record, problem.model, "green_function", green[kinds], "tau")
    add_function(record, problem.model, "green_function_err", errors[kinds], "tau")


def _add_self_energy(record: Record, solution: Solution, kinds: Array) -> None:
    problem, fits = solution.problem, fitted_self_energies(solution)
    rounding = DISCRETISATION_ERROR * (np.abs(fits.values[..., 0]) + DISCRETISATION_ERROR)
    record.add("omega", omega=fits.frequencies)
    for part, draws in {"real": fits.values.real, "imag": fits.values.imag}.items():
        errors = np.hypot(scatter(draws), rounding)
        add_function(record, problem.model, f"self_energy_{part}", draws[kinds, :, 0], "omega")
        add_function(record, problem.model, f"self_energy_{part}_err", errors[kinds], "omega")
    Z = fits.weights
    mean = problem.atoms.mean_weights @ Z
    floor = rounding[:, 0] / fits.frequencies[0] * Z[:, 0] ** 2
    error = np.hypot(scatter(mean), floor.max())
    record.add(quasiparticle_weight=mean[0], quasiparticle_weight_err=error)
    if problem.model.lists_orbitals:
        # An orbital's Z is the mean over its spins.
        Z, floor = (x[kinds[:, problem.model.cell.copy_of]].mean(axis=0) for x in (Z, floor))
        record.add("orbital", orbital_quasiparticle_weight=Z[:, 0])
        record.add("orbital", orbital_quasiparticle_weight_err=np.hypot(scatter(Z), floor))
