"""The scorecard: how far each method lies from DMFT, and at what cost."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import xarray as xr

from gutz.model.arrays import Array
from gutz.model.limits import violations
from gutzbench.symbols import SCORED, is_dmft, orbitals_of

_DESCRIPTIONS = {
    "points": ("1", "points at which both the method and DMFT converged"),
    "mean_error": ("as the observable", "mean absolute difference from DMFT"),
    "worst_error": ("as the observable", "largest absolute difference from DMFT"),
    "worst_U": ("D", "U of the largest difference"),
    "worst_T": ("D", "T of the largest difference"),
    "dmft_error": ("as the observable", "mean standard error of DMFT at the same points"),
    "rms_z": ("1", "rms difference between two DMFT results, in units of their joint error"),
    "worst_z": ("1", "largest difference between two DMFT results, in units of their joint error"),
    "cpu_time": ("s", "mean CPU time of the method per point"),
    "dmft_cpu_time": ("s", "mean CPU time of DMFT per point"),
    "unphysical": ("1", "scored points at which the method or DMFT is outside the exact limits"),
}


def impossible(data: xr.Dataset, observable: str) -> xr.DataArray:
    """Where this one observable lies outside its exact limits."""
    value = data[observable]
    own = {name: data[name].values for name in (observable, f"{observable}_err") if name in data}
    delta = data.variables["delta"].set_dims(value.sizes).values
    sides = violations(own, delta, orbitals_of(data.attrs)).get(observable)
    outside = sides["below"] | sides["above"] if sides else np.full(value.shape, False)
    return value.copy(data=outside)


def scorecard(benchmark: xr.Dataset) -> xr.Dataset:
    methods = [str(method) for method in benchmark.method.values if method != "dmft"]
    axes = {"method": methods, "delta": benchmark.delta.values, "observable": list(SCORED)}
    shape = [len(axis) for axis in axes.values()]
    compared = {observable: compare(benchmark, observable) for observable in SCORED}
    U, T = benchmark["U"].values, benchmark["T"].values
    rows = [
        _score({name: x[i, j] for name, x in compared[observable].items()}, U, T, methods[i])
        for i, j, observable in product(range(shape[0]), range(shape[1]), SCORED)
    ]
    seconds = benchmark.cpu_time.mean(["U", "T"])
    costs = {
        "cpu_time": seconds.sel({"method": methods}),
        "dmft_cpu_time": seconds.sel({"method": "dmft"}, drop=True),
    }
    card = xr.Dataset(coords=axes, attrs=benchmark.attrs)
    for name, (units, long_name) in _DESCRIPTIONS.items():
        scores = tuple(axes), np.reshape([row.get(name, np.nan) for row in rows], shape)
        card[name] = costs.get(name, scores)
        card[name].attrs = {"units": units, "long_name": long_name}
    card.delta.attrs = benchmark.delta.attrs
    return card


def pooled(card: xr.Dataset, score: str, *over: str) -> xr.DataArray:
    """A mean of the scorecard, taken over the points of several of its rows."""
    return card[score].weighted(card.points).mean(over)


def compare(benchmark: xr.Dataset, observable: str) -> dict[str, Array]:
    """Arrays over (method, δ, U, T), for every method but the reference."""
    is_reference = benchmark.method.values == "dmft"

    def plain(array: xr.DataArray) -> Array:
        return array.transpose("method", "delta", "U", "T").values

    trusted = np.where(plain(benchmark.converged), plain(benchmark[observable]), np.nan)
    distance = np.abs(trusted[~is_reference] - trusted[is_reference])
    error = plain(benchmark[f"{observable}_err"])
    outside = plain(impossible(benchmark, observable))
    return {
        "distance": distance,  # NaN unless both converged
        "dmft_error": np.broadcast_to(error[is_reference], distance.shape),
        "joint_error": np.hypot(np.nan_to_num(error[~is_reference]), error[is_reference]),
        "unphysical": (outside[~is_reference] | outside[is_reference]) & np.isfinite(distance),
    }


def _score(plane: Mapping[str, Array], U: Array, T: Array, method: str) -> dict[str, float]:
    distance = plane["distance"]
    known = np.isfinite(distance)
    if not known.any():
        return {"points": 0, "unphysical": 0}
    row, column = np.unravel_index(np.nanargmax(distance), distance.shape)
    score = {
        "points": known.sum(),
        "unphysical": plane["unphysical"].sum(),
        "mean_error": distance[known].mean(),
        "worst_error": distance[row, column],
        "worst_U": U[row],
        "worst_T": T[column],
        "dmft_error": plane["dmft_error"][known].mean(),
    }
    if is_dmft(method):
        z = (distance / plane["joint_error"])[known]
        score |= {"rms_z": np.sqrt(np.mean(z**2)), "worst_z": z.max()}
    return score
