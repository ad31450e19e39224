"""From the files of points and curves to the run's two datasets."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from dmft.entropy.branches import below_jump
from dmft.entropy.integral import integrate_energy
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.limits import unphysical
from gutz.model.observables import Record
from gutz.model.point import Point
from gutzbench.analysis.provenance import provenance
from gutzbench.planning.plan import Plan
from gutzbench.store.records import read_record
from gutzbench.symbols import orbitals_of

Curve = dict[str, Array]  # variables over T, or over (T, orbital)
_ALWAYS = [
    name + suffix
    for name in (
        *("double_occupancy", "energy", "kinetic_energy", "entropy", "specific_heat"),
        *("free_energy", "quasiparticle_weight", "filling", "chemical_potential"),
    )
    for suffix in ("", "_err")
] + ["cpu_time"]


def merge(plan: Plan) -> tuple[xr.Dataset, xr.Dataset]:
    """The benchmark and the curves."""
    grid, methods = plan.grid, plan.config.methods
    on_grid: dict[tuple[str, float, float], Curve] = {}
    dense: dict[tuple[str, float, float], Curve] = {}
    in_grid = np.isin(plan.dense_temperatures, grid.T)
    for key in product(methods, grid.U, grid.delta):
        variables = read_record(plan.curve_file(*key)).variables
        dense[key] = {k: x for k, (dims, x) in variables.items() if "T" in dims and k != "T"}
        dense[key]["computed"] = np.full(len(in_grid), True)
        on_grid[key] = {name: column[in_grid] for name, column in dense[key].items()}

    versions: dict[str, str] = {}
    for (method, series), U, delta in product(plan.series.items(), grid.U, grid.delta):
        T = plan.temperatures(series, U)
        paths = [series.path(Point(U, delta, value)) for value in T]
        records = [read_record(p) if p.exists() or not plan.config.partial else None for p in paths]
        curve = dmft_curve(plan.config.hamiltonian(U, delta), T, records, plan.config.dmft.entropy)
        on_grid[method, U, delta] = {name: column[: len(grid.T)] for name, column in curve.items()}
        for record in filter(None, records):
            if version := record.attrs.get("triqs_cthyb_version"):
                versions["triqs_cthyb"] = version

    attrs = provenance(plan, versions)
    axes = {"U": grid.U, "delta": grid.delta}
    return (
        _stack(
            on_grid, {"method": [*methods, *(plan.series or ["dmft"])], **axes, "T": grid.T}, attrs
        ),
        _stack(dense, {"method": methods, **axes, "T": plan.dense_temperatures}, attrs),
    )


def dmft_curve(
    model: Model, T: Sequence[float], records: Sequence[Record | None], entropy: bool = True
) -> Curve:
    """The scalars of these points. With `entropy`, also what integrating E gives."""
    curve = {name: np.zeros(len(T), dtype=bool) for name in ("computed", "converged")}
    curve |= {
        name: np.full(len(T), np.nan) for name in ("energy", "energy_err", "quasiparticle_weight")
    }
    for index, record in enumerate(records):
        curve["computed"][index] = record is not None
        for name, (dims, value) in record.variables.items() if record else ():
            if not dims and name not in ("U", "delta", "T"):
                curve.setdefault(name, np.full(len(T), np.nan))[index] = value
    if entropy:
        converged, temperatures = curve["converged"], np.array(T)
        Z = np.where(converged, curve["quasiparticle_weight"], np.nan)
        curve["below_jump"] = below_jump(model, temperatures, Z)
        trusted = np.where(converged & ~curve["below_jump"], curve["energy"], np.nan)
        # A solver's own entropy beats the integral.
        m = curve.get("magnetization")
        curve = (
            integrate_energy(model, temperatures, trusted, curve["energy_err"], magnetization=m)
            | curve
        )
    return curve | {
        "unphysical": unphysical(curve, model.delta, model.orbitals) & curve["computed"]
    }


def _stack(
    curves: dict[tuple[str, float, float], Curve], axes: dict[str, Any], attrs: dict[str, Any]
) -> xr.Dataset:
    """What a method does not define is NaN, or False. The usual variables are always there."""
    shape = [len(axis) for axis in axes.values()]
    arrays = {name: np.full(shape, np.nan) for name in _ALWAYS if "dmft" in axes["method"]}
    for key, curve in curves.items():
        index = tuple(axis.index(value) for axis, value in zip(axes.values(), key, strict=False))
        for name, column in curve.items():
            if name not in arrays:
                blank = False if column.dtype == bool else np.nan
                arrays[name] = np.full([*shape, *column.shape[1:]], blank)
            arrays[name][index] = column
    if (orbitals := orbitals_of(attrs)) > 1:
        axes = axes | {"orbital": np.arange(1, orbitals + 1)}
    record = Record(attrs=attrs)
    for name, array in arrays.items():
        record.add(*list(axes)[: array.ndim], **{name: array})
    for name, axis in axes.items():
        record.add(name, **{name: axis})
    return record.to_dataset()
