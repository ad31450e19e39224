"""From the datasets of a run's cases to one that has the run's axes as dimensions."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gutz.model.observables import describe
from gutz.model.units import EV_PER_TESLA
from gutzbench.analysis.provenance import origin
from gutzbench.analysis.stacking import stacked
from gutzbench.axes import placed
from gutzbench.planning.run import Run
from gutzbench.symbols import Scales

_SENTENCES = ("description", "warning", "remark", "approximation")


def join(run: Run, parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """`parts` are the benchmarks, or the curves, of the cases."""
    if "structure" in run.axes:  # each has wave vectors of its own
        parts = [part.drop_dims("q", errors="ignore") for part in parts]
    data = stacked([part.drop_vars("site", errors="ignore") for part in parts], run.axes)
    data.attrs = _attrs(run, parts)
    data.coords.update({name: ("structure", x) for name, x in run.config.of_structures.items()})
    added = [*run.axes, *run.config.of_structures]
    if any("site" in part.coords for part in parts):
        data.coords["site"] = _sites(run, data.sizes["orbital"])
        added.append("site")
    if "dft_energy" in data.coords:
        for end, shift in (("", data.dft_energy), ("_err", 0)):
            if (part := data.get(f"correlation_free_energy{end}")) is not None:
                data[f"total_free_energy{end}"] = part + shift
                added.append(f"total_free_energy{end}")
    for name in added:
        data[name].attrs = describe(name, data.energy_unit)
    if "double_counting_shift" in data:
        data["double_counting_shift"] = data.double_counting_shift.fillna(0)
    if "field" in run.axes and "magnetization" in data:
        _complete_field(data)
    return data


def _complete_field(data: xr.Dataset) -> None:
    """At zero field a paramagnet lists no magnetization, which is 0 there."""
    is_zero = (data.field == 0) & data.computed & ("order" not in data.attrs)
    for end in [end for end in ("", "_err") if f"magnetization{end}" in data]:
        is_known = data[f"energy{end}"].notnull()  # Only DMFT has errors.
        data[f"magnetization{end}"] = data[f"magnetization{end}"].where(~(is_zero & is_known), 0)
    if Scales(data.attrs).in_kelvin:
        about = {"units": "T", "long_name": "magnetic field"}
        data.coords["tesla"] = "field", (data.field.values / EV_PER_TESLA).round(8), about


def _sites(run: Run, orbitals: int) -> xr.Variable:
    """The site of each orbital, and 0 beyond a cell's last. It may depend on the structure."""
    of_structure = {
        plan.case.place.get("structure"): plan.model.cell for plan in run.plans.values()
    }
    sites = [np.pad(x.site_of, (0, orbitals - len(x.site_of))) for x in of_structure.values()]
    if all(np.array_equal(each, sites[0]) for each in sites):
        return xr.Variable("orbital", sites[0])
    return xr.Variable(("structure", "orbital"), sites)


def _attrs(run: Run, parts: Sequence[xr.Dataset]) -> dict[str, Any]:
    attrs = {"name": run.config.name, **run.model_attrs}
    for key in _SENTENCES:
        if lines := placed(run.grouped(part.attrs.get(key, "").splitlines() for part in parts)):
            attrs[key] = "\n".join(lines)
    versions = {name: x for part in parts for name, x in json.loads(part.versions).items()}
    return attrs | origin(run.config, run.lattice, run.point_files, versions)
