"""From the curves of every method to the run's datasets."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import xarray as xr

from gutz.files.records import read_record
from gutz.model.observables import Record, add_orbital_axis
from gutz.transitions import joint_warning
from gutzbench.analysis.dmft_curve import transition_values
from gutzbench.analysis.provenance import provenance
from gutzbench.analysis.stacking import on_grid
from gutzbench.planning.plan import Plan
from gutzbench.store.datasets import with_kelvin
from gutzbench.symbols import SCORED, SYMBOLS, critical_temperature

# A benchmark has these even before DMFT has a point.
_ALWAYS = [*SCORED, "kinetic_energy", "specific_heat", "free_energy", "quasiparticle_weight"]
_ALWAYS += ["filling", "chemical_potential"]


def merge(plan: Plan) -> tuple[xr.Dataset, xr.Dataset]:
    """The benchmark, on the grid's temperatures, and the Gutzwiller curves, on a dense mesh."""
    grid, methods = plan.grid, [*plan.config.methods, *plan.series]
    keys = product(methods, grid.U, grid.delta)
    curves = {key: read_record(plan.curve_file(*key)) for key in keys}
    # A partial run may lack DMFT's.
    searched = [key for key, task in plan.transitions.tasks.items() if task.path.exists()]
    transitions = {key: read_record(plan.transitions.file(*key)) for key in searched}
    versions = filter(None, (curve.attrs.get("triqs_cthyb_version") for curve in curves.values()))
    attrs = provenance(plan, {"triqs_cthyb": cthyb} if (cthyb := next(versions, "")) else {})
    attrs |= joint_warning([*curves.values(), *transitions.values()])

    def dataset(methods: Sequence[str], T: Sequence[float]) -> xr.Dataset:
        parts = {key: _cut_to(T, curve) for key, curve in curves.items() if key[0] in methods}
        record = on_grid(parts, {"method": methods, "U": grid.U, "delta": grid.delta})
        record.add("T", T=T).attrs = attrs
        if "dmft" in methods:
            _add_blanks(record)
        if plan.model.lists_orbitals:
            add_orbital_axis(record, plan.model.cell)
        if plan.model.double_counting:
            _add_double_counting(record, plan)
        if plan.model.may_order:
            _add_transitions(record, plan, transitions)
        return with_kelvin(record.to_dataset())

    return dataset(methods, grid.T), dataset(plan.config.methods, plan.dense_temperatures)


def _cut_to(T: Sequence[float], curve: Record) -> Record:
    """Its variables over T, at these temperatures alone."""
    kept, part = np.isin(curve["T"], T), Record().add("T", computed=np.full(len(T), True))
    for name, (dims, values) in curve.variables.items():
        if "T" in dims and name != "T":
            part.add(*dims, **{name: values[kept]})
    return part


def _add_blanks(record: Record) -> None:
    """Whatever is drawn or scored needs an error beside it."""
    for name in dict.fromkeys([*_ALWAYS, *(x for x in SYMBOLS if x in record.variables)]):
        dims, like = record.variables.get(name, record.variables["energy"])
        for each in (name, f"{name}_err"):
            record.variables.setdefault(each, (dims, np.full_like(like, np.nan)))


def _add_double_counting(record: Record, plan: Plan) -> None:
    """A formula gives another V_dc at each U and δ."""
    grid, model = plan.grid, plan.model
    shifts = np.array([[plan.model_at(U, delta).shifts for delta in grid.delta] for U in grid.U])
    shifts = shifts[..., model.cell.copy_of if model.lists_orbitals else 0]
    record.add(*("U", "delta", "orbital")[: shifts.ndim], double_counting_shift=shifts)


def _add_transitions(
    record: Record, plan: Plan, found: Mapping[tuple[str, float, float], Record]
) -> None:
    """Over (method, U), and over δ too if the grid has several."""
    axes = {axis: record[axis].tolist() for axis in ("method", "U", "delta")}
    dims = list(axes)[: 3 if len(plan.grid.delta) > 1 else 2]
    name = critical_temperature(plan.model.attrs)
    for key in (name, f"{name}_err", "magnetization_jump"):
        values = [
            transition_values(found.get(x), key).get(key, np.nan) for x in product(*axes.values())
        ]
        record.add(*dims, **{key: np.reshape(values, [len(axes[dim]) for dim in dims])})
