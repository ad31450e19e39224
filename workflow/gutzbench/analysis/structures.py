"""From the free energies of a run's structures to structures.nc."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from gutz.model.arrays import Array
from gutz.model.observables import describe
from gutzbench.analysis import stability
from gutzbench.analysis.equation_of_state import falls_at_an_end, wells
from gutzbench.analysis.stability import Change, FreeEnergies
from gutzbench.analysis.stacking import blanks, stacked
from gutzbench.axes import AXES, has_equation_of_state, phrase
from gutzbench.store.datasets import with_kelvin
from gutzbench.symbols import Scales, is_dmft

_CURVE_POINTS = 200
_FLAGS = ("computed", "converged", "below_jump", "unphysical", "stalled")
# For each variable, another one whose units it has (`method` has none), and its long name.
_VARIABLES = {
    "free_energy_difference": ("energy", "F less that of the reference structure"),
    "may_be_stable": ("method", "no other structure is significantly lower"),
    "stable": ("method", "the stable structure, if it is known"),
    "equilibrium_volume": ("volume", "volume per site at zero pressure"),
    "beyond_volumes": ("method", "-1 or 1 if F is lowest at the least or greatest volume"),
    "falls_at_an_end": ("method", "F(V) has a well beyond the given volumes"),
    "difference_curve": ("energy", "free_energy_difference, interpolated"),
    "volume_curve": ("volume", "equilibrium_volume, interpolated"),
    "crossing_temperature": ("T", "temperature at which the stable structure changes"),
    "crossing_from": ("method", "the stable structure below the crossing"),
    "crossing_to": ("method", "the stable structure above the crossing"),
    "crossing_resolved": ("method", "the crossing is significant"),
    "crossing_unphysical": ("method", "a result next to the crossing is unphysical"),
    "jump_temperature": ("T", "temperature at which the volume jumps"),
    "jump_from": ("volume", "volume below the jump"),
    "jump_to": ("volume", "volume above the jump"),
    "jump_barrier": ("energy", "height of F(V) between its two wells"),
    "jump_resolved": ("method", "the jump and its barrier are significant"),
    "jump_unphysical": ("method", "a result next to the jump is unphysical"),
}
_NO_CHANGE = {"temperature": np.nan, "temperature_err": np.nan}
_NO_CHANGE |= {"resolved": False, "unphysical": False}
_NO_CROSSING = _NO_CHANGE | {"from": "", "to": ""}
_NO_JUMP = _NO_CHANGE | {
    name + end: np.nan for name in ("from", "to", "barrier") for end in ("", "_err")
}


def compare(benchmark: xr.Dataset, curves: xr.Dataset) -> xr.Dataset:
    """Each method's structures against each other, within the temperatures of the grid.

    Nothing is decided at a T where a structure has no F, since that one might be the lowest.
    """
    result, grid = _inputs(benchmark), benchmark["T"].values
    dense = _inputs(curves).sel(T=slice(grid[0], grid[-1]))
    F, error = result.correlation_free_energy, result.correlation_free_energy_err
    is_total = "dft_energy" in result.coords
    reference = int(result.dft_energy.values.argmin()) if is_total else 0

    axes = {str(dim): result[dim].values.tolist() for dim in F.dims[:-2]}
    answers = []
    for labels in product(*axes.values()):
        place = dict(zip(axes, labels, strict=True))
        # The Gutzwiller methods are known at more temperatures than those of the grid.
        source = dense if place["method"] in dense.method.values else result
        answers.append(_answer(source.sel(place), grid, reference))
    result = result.drop_vars("entropy").assign(stacked(answers, axes))

    if is_total:
        F = F + F.dft_energy
        result["total_free_energy"], result["total_free_energy_err"] = F, error
    name = F.structure.values[reference]
    result["free_energy_difference"] = F - F.isel(structure=reference, drop=True)
    joint = np.hypot(error, error.isel(structure=reference, drop=True))
    result["free_energy_difference_err"] = joint * (F.structure != name)
    result = result.assign_coords({dim: benchmark[dim].variable for dim in F.dims})
    for kind in {"crossing", "jump"} & set(result.dims):
        result[kind].attrs = {"units": "1", "long_name": f"index of the {kind}, on heating"}
    result.curve_T.attrs = result["T"].attrs
    result.attrs = benchmark.attrs | {"reference_structure": str(name)}
    return with_kelvin(_described(result)).transpose("method", "structure", ...)


def _answer(part: xr.Dataset, grid: Array, reference: int) -> xr.Dataset:
    """Compares the structures for one method and one model. `part` is over (T, structure)."""
    F = part.correlation_free_energy.values + np.asarray(part.get("dft_energy", 0))
    others = (part[x].values for x in ("correlation_free_energy_err", "entropy", "unphysical"))
    is_known = np.isfinite(F).all(axis=1)
    energies = FreeEnergies(*(x[is_known] for x in (part["T"].values, F, *others)))
    curve_T = np.geomspace(grid[0], grid[-1], _CURVE_POINTS if len(grid) > 1 else 1)
    lines = _interpolated(energies, curve_T)

    variables = {"difference_curve": (("curve_T", "structure"), lines - lines[:, [reference]])}
    if "dft_energy" in part.coords:
        variables |= _stable_structures(energies, part.structure.values.astype(str))
    if has_equation_of_state(part.coords):
        order = np.argsort(part.volume.values)
        variables |= _volumes(part.volume.values[order], energies.of(order), lines[:, order])
    answer = xr.Dataset(variables, {"T": energies.T, "curve_T": curve_T})
    return answer.reindex(T=grid, fill_value=blanks(answer))


def _inputs(data: xr.Dataset) -> xr.Dataset:
    """Over (method, ..., T, structure). F is NaN where it must not be used."""
    F = data.correlation_free_energy
    flags = {name: data.get(name, xr.zeros_like(F, dtype=bool)) for name in _FLAGS}
    error = data.get("correlation_free_energy_err", 0 * F).fillna(0)
    usable = flags["converged"] & ~flags["below_jump"] & np.isfinite(F + data.entropy)
    values = {"correlation_free_energy": F, "correlation_free_energy_err": error}
    values = {name: x.where(usable) for name, x in values.items()} | {"entropy": data.entropy}
    return xr.Dataset(values | flags).transpose("method", ..., "T", "structure")


def _interpolated(energies: FreeEnergies, T: Array) -> Array:
    """F over (T, structure), and NaN beyond the known temperatures."""
    F = np.full((len(T), energies.F.shape[1]), np.nan)
    if len(energies.T) > 1:
        within = T.clip(*energies.T[[0, -1]]) == T
        F[within] = energies.at(T[within])
    return F


def _stable_structures(energies: FreeEnergies, names: Array) -> dict[str, Any]:
    possible = stability.may_be_stable(energies)
    stable = np.where(possible.sum(axis=1) == 1, names[possible.argmax(axis=1)], "")
    crossings = [
        each | {"from": names[each["from"]], "to": names[each["to"]]}
        for each in stability.crossings(energies)
    ]
    variables = {"may_be_stable": (("T", "structure"), possible), "stable": ("T", stable)}
    return variables | _columns("crossing", crossings, _NO_CROSSING)


def _volumes(volume: Array, energies: FreeEnergies, lines: Array) -> dict[str, Any]:
    """A minimum at an end of the range is no equilibrium, so its volume is NaN."""

    def inside(V: Any, value: Any) -> Array:
        return np.where((volume[0] < V) & (volume[-1] > V), value, np.nan)

    V, error = stability.equilibrium_volume(volume, energies)
    line = np.where(np.isnan(lines[:, 0]), np.nan, wells(volume, lines).lowest().volume)
    jumps = list(stability.jumps(volume, energies))
    for jump, side in product(jumps, ("from", "to")):
        jump |= {name: inside(jump[side], jump[name]) for name in (side, f"{side}_err")}
    return _columns("jump", jumps, _NO_JUMP) | {
        "equilibrium_volume": ("T", inside(V, V)),
        "equilibrium_volume_err": ("T", inside(V, error)),
        "beyond_volumes": ("T", (volume[-1] <= V).astype("i1") - (volume[0] >= V)),
        "falls_at_an_end": ("T", falls_at_an_end(volume, energies.F)),
        "volume_curve": ("curve_T", inside(line, line)),
    }


def _columns(kind: str, changes: Iterable[Change], none: Change) -> dict[str, Any]:
    """Over the dimension `kind`. Without a change there is one blank row, for netCDF's sake."""
    rows = list(changes) or [none]
    columns = {f"{kind}_{name}": (kind, np.array([row[name] for row in rows])) for name in none}
    return columns | {kind: (kind, np.arange(len(rows)))}


def _described(result: xr.Dataset) -> xr.Dataset:
    """With units and long names."""
    unit = result.attrs.get("energy_unit", "")
    for name in [str(name) for name in result.data_vars]:
        base = name.removesuffix("_err")
        if base in _VARIABLES:
            like, words = _VARIABLES[base]
            words = words if name == base else f"standard error of {words}"
            result[name].attrs = describe(like, unit) | {"long_name": words}
        else:
            result[name].attrs = describe(name, unit)
    return result


def settings(comparison: xr.Dataset) -> list[dict[str, Any]]:
    """Each combination of U, δ and the other axes of the model."""
    F = comparison.correlation_free_energy
    axes = [str(x) for x in F.dims if x not in ("method", "structure", "T")]
    values = product(*(comparison[axis].values.tolist() for axis in axes))
    return [dict(zip(axes, each, strict=True)) for each in values]


def setting_words(comparison: xr.Dataset, setting: dict[str, Any]) -> str:
    """Such as "U = 2 eV, J = 0.5 eV". It names U, and the axes that have several values."""
    scales = Scales(comparison.attrs)
    return ", ".join(
        phrase({axis: value}, comparison.attrs) if axis in AXES else scales.phrase(axis, value, 6)
        for axis, value in setting.items()
        if axis == "U" or comparison.sizes[axis] > 1
    )


def reference_first(comparison: xr.Dataset) -> list[str]:
    """The methods, with DMFT before the others."""
    return sorted(comparison.method.values.tolist(), key=lambda method: not is_dmft(method))
