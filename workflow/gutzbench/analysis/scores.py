"""The scorecard: how far each method lies from DMFT, and at what cost."""

from itertools import product

import numpy as np
import xarray as xr

from gutzbench.symbols import SCORED, is_dmft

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
}


def difference(benchmark: xr.Dataset, observable: str) -> xr.DataArray:
    """Each method minus DMFT. NaN unless both converged."""
    trusted = benchmark[observable].where(benchmark.converged)
    return trusted.drop_sel(method="dmft") - trusted.sel({"method": "dmft"}, drop=True)


def scorecard(benchmark: xr.Dataset) -> xr.Dataset:
    methods = [str(method) for method in benchmark.method.values if method != "dmft"]
    axes = {"method": methods, "delta": benchmark.delta.values, "observable": list(SCORED)}
    rows = [_score(benchmark, *key) for key in product(*axes.values())]
    shape = [len(axis) for axis in axes.values()]
    card = xr.Dataset(coords=axes, attrs=benchmark.attrs)
    for name in list(_DESCRIPTIONS)[:-2]:
        card[name] = tuple(axes), np.reshape([row.get(name, np.nan) for row in rows], shape)
    seconds = benchmark.cpu_time.mean(["U", "T"])
    card["cpu_time"] = seconds.sel({"method": methods})
    card["dmft_cpu_time"] = seconds.sel({"method": "dmft"}, drop=True)
    for name, (units, long_name) in _DESCRIPTIONS.items():
        card[name].attrs = {"units": units, "long_name": long_name}
    card.delta.attrs = benchmark.delta.attrs
    return card


def _score(benchmark: xr.Dataset, method: str, delta: float, observable: str) -> dict[str, float]:
    plane = benchmark.sel(delta=delta)
    distance = np.abs(difference(plane, observable).sel({"method": method}).values)
    known = np.isfinite(distance)
    if not known.any():
        return {"points": 0}
    own, reference = plane[f"{observable}_err"].sel({"method": [method, "dmft"]}).values
    row, column = np.unravel_index(np.nanargmax(distance), distance.shape)
    score = {
        "points": known.sum(),
        "mean_error": distance[known].mean(),
        "worst_error": distance[row, column],
        "worst_U": plane["U"].values[row],
        "worst_T": plane["T"].values[column],
        "dmft_error": reference[known].mean(),
    }
    if is_dmft(method):
        z = (distance / np.hypot(own, reference))[known]
        score |= {"rms_z": np.sqrt(np.mean(z**2)), "worst_z": z.max()}
    return score
