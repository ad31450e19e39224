"""The scorecard: how far each method lies from DMFT, and at what cost."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from gutz.model.arrays import Array
from gutz.model.limits import exact_limits, violations
from gutzbench.symbols import (
    CRITICAL,
    SCORED,
    SOMMERFELD,
    SUSCEPTIBILITIES,
    SYMBOLS,
    WEIGHTS,
    Scales,
    cell_of,
    critical_temperature,
    is_dmft,
    method_name,
    with_error,
)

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
    "worst_value": ("as the observable", "the method's C, gamma or chi at the largest difference"),
    "worst_dmft_value": ("as the observable", "DMFT's C, gamma or chi at the largest difference"),
    "median_share": ("1", "median distance of chi from DMFT's, as a share of that"),
    "worst_dmft_error": ("as the observable", "standard error of that value of DMFT"),
}
WITH_VALUES = ("specific_heat", *SOMMERFELD, "susceptibility")  # a distance alone says too little
# DMFT's C is a derivative of noisy energies. It counts where the larger of the two values is at
# least so many of its errors. A C near 0, as in an insulator, is taken as `_SMALL_HEAT`, in k_B.
_RESOLVED, _SMALL_HEAT = 4, 0.1
_MOST_TRANSITIONS = 3  # more are left to their figure
_FAR_OFF = 0.25  # of the larger C
_OF_ORBITALS = ("orbital_filling", "orbital_double_occupancy")
# Orbitals are alike within the methods' rounding, and within this many of DMFT's errors.
_ALIKE, _SIGNIFICANCE = 1e-5, 5


def orbitals_tell_more(data: xr.Dataset, observable: str) -> bool:
    """Whether the orbitals differ in a converged result, or trade charge with ligands.

    Otherwise their mean says it all. Even equal orbitals differ if `bound` breaks their symmetry.
    """
    if observable not in data:
        return False
    if observable == "orbital_filling" and cell_of(data.attrs).ligands:
        return True
    values, errors = data[observable].where(data.converged), data[f"{observable}_err"].fillna(0)
    slack = _ALIKE + _SIGNIFICANCE * (errors + errors.isel(orbital=0))
    return bool((abs(values - values.isel(orbital=0)) > slack).any())


def scored(data: xr.Dataset) -> list[str]:
    """The observables that a benchmark's scorecard has over the whole grid."""
    of_site = [name for name in ("local_moment", "magnetization", *CRITICAL) if name in data]
    responses = [name for name in SUSCEPTIBILITIES if name in data]
    of_orbitals = [name for name in _OF_ORBITALS if orbitals_tell_more(data, name)]
    return [*SCORED, "specific_heat", "free_energy", *of_site, *of_orbitals, *responses]


def scored_in_the_cold(data: xr.Dataset) -> list[str]:
    """Z and γ mean the same in all methods only at low T. Older results have no γ."""
    weight = WEIGHTS[orbitals_tell_more(data, WEIGHTS[1])]
    gamma = SOMMERFELD[Scales(data.attrs).in_kelvin]
    return [weight, gamma] if gamma in data else [weight]


def impossible(data: xr.Dataset, observable: str) -> xr.DataArray:
    """Where this one observable lies outside its exact limits."""
    value = data[observable]
    if observable not in exact_limits(0):
        return xr.zeros_like(value, dtype=bool)
    own = {name: data[name].values for name in (observable, f"{observable}_err") if name in data}
    delta = data.variables["delta"].set_dims(value.sizes).values
    sides = violations(own, delta, cell_of(data.attrs))[observable]
    return value.copy(data=sides["below"] | sides["above"])


def scorecard(benchmark: xr.Dataset, observables: Sequence[str] = ()) -> xr.Dataset:
    """Over (method, δ, observable). Without `observables`, it scores all that the benchmark has."""
    methods = [str(method) for method in benchmark.method.values if method != "dmft"]
    observables = list(observables or scored(benchmark) + scored_in_the_cold(benchmark))
    scales = Scales(benchmark.attrs)
    axes = {"method": methods, "delta": benchmark.delta.values, "observable": observables}
    shape = [len(axis) for axis in axes.values()]
    compared = {observable: compare(benchmark, observable) for observable in observables}
    U, T = benchmark["U"].values, benchmark["T"].values
    rows = []
    for i, j, observable in product(range(shape[0]), range(shape[1]), observables):
        plane = {name: x[i, j] for name, x in compared[observable].items()}
        own_T = T if "T" in benchmark.variables[observable].dims else np.array([np.nan])
        rows.append(_score(plane, U, own_T, methods[i], observable))
    seconds = benchmark.cpu_time.mean(["U", "T"])
    costs = {
        "cpu_time": seconds.sel({"method": methods}),
        "dmft_cpu_time": seconds.sel({"method": "dmft"}, drop=True),
    }
    card = xr.Dataset(coords=axes, attrs=dict(benchmark.attrs))
    for name, (units, long_name) in _DESCRIPTIONS.items():
        scores = tuple(axes), np.reshape([row.get(name, np.nan) for row in rows], shape)
        card[name] = costs.get(name, scores)
        card[name].attrs = {"units": units.replace("D", scales.energy), "long_name": long_name}
    if "susceptibility" not in observables:
        del card["median_share"]
    if scales.in_kelvin:
        card["worst_kelvin"] = card.worst_T.copy(data=scales.shown("T", card.worst_T.values))
        card.worst_kelvin.attrs["units"] = "K"
    if "average_sign" in benchmark and benchmark.average_sign.count():
        card.attrs["lowest_sign"] = float(benchmark.average_sign.min())
    if lines := list(_transition_lines(benchmark)):
        card.attrs["transitions"] = "\n".join(lines)
    card.delta.attrs = benchmark.delta.attrs
    return card


def _transition_lines(benchmark: xr.Dataset) -> Iterator[str]:
    """The transition temperatures themselves, if the grid has only a few."""
    name, scales = critical_temperature(benchmark.attrs), Scales(benchmark.attrs)
    places = list(product(benchmark["U"].values, benchmark.delta.values))
    for U, delta in places if name in benchmark and len(places) <= _MOST_TRANSITIONS else ():
        part, values = benchmark.sel(U=U, delta=delta), []
        found, errors = (scales.shown("T", part[name + end].values) for end in ("", "_err"))
        for method, T, error in zip(part.method.values, found, errors, strict=True):
            if is_dmft(method) and np.isfinite(T):
                label = method_name(method) if method == "dmft" else method
                values.append("{} {} (error {})".format(label, *with_error(T, error)))
            elif np.isfinite(T):
                values.append(f"{method} {T:.4g}")
        if values:
            unit, place = ", in K" if scales.in_kelvin else "", scales.phrase("delta", delta)
            yield f"{SYMBOLS[name]} at {scales.phrase('U', U)}, {place}{unit}: {', '.join(values)}"


def pooled(card: xr.Dataset, score: str, *over: str) -> xr.DataArray:
    """A mean of the scorecard, taken over the points of several of its rows."""
    return card[score].weighted(card.points).mean(over)


def worst_heats(card: xr.Dataset) -> list[Any]:
    """Each method's worst row of C, if that is far off. A misplaced peak is lost in a mean."""
    rows = card.sel(observable="specific_heat").to_dataframe().reset_index()
    rows = rows.sort_values("worst_error", ascending=False).drop_duplicates("method")
    larger = np.maximum(rows.worst_value, rows.worst_dmft_value).clip(lower=_SMALL_HEAT)
    is_resolved = rows.worst_error > 2 * rows.worst_dmft_error
    return list(rows[(rows.worst_error > _FAR_OFF * larger) & is_resolved].itertuples())


def compare(benchmark: xr.Dataset, observable: str) -> dict[str, Array]:
    """Arrays over (method, δ, U, T), for every method but the reference.

    Of the orbitals, the one that is furthest off counts. A transition has a T axis of length one.
    `difference` is the method less DMFT, and is NaN where the point is not scored.
    """
    is_reference = benchmark.method.values == "dmft"

    def plain(array: xr.DataArray) -> Array:
        order = ("method", "delta", "U", "T", "orbital")
        return array.variable.set_dims(order).values

    trusted = plain(benchmark[observable])
    if "T" in benchmark[observable].dims:
        flag = "susceptibility_converged" if observable in SUSCEPTIBILITIES else "converged"
        trusted = np.where(plain(benchmark[flag]), trusted, np.nan)
    error = plain(benchmark.get(f"{observable}_err", np.nan * benchmark[observable]))
    value, reference = trusted[~is_reference], trusted[is_reference]
    joint_error = np.hypot(np.nan_to_num(error[~is_reference]), error[is_reference])
    T = benchmark["T"].values[:, None]
    is_scored = _is_scored(observable, value, reference, joint_error, T)
    difference = np.where(is_scored, value - reference, np.nan)
    outside = plain(impossible(benchmark, observable))
    by_orbital = {
        "value": value,
        "difference": difference,
        "distance": np.abs(difference),
        "dmft_error": np.broadcast_to(error[is_reference], value.shape),
        "joint_error": joint_error,
        "unphysical": (outside[~is_reference] | outside[is_reference]) & np.isfinite(difference),
    }
    worst = by_orbital["distance"].argmax(axis=-1, keepdims=True)
    return {name: np.take_along_axis(x, worst, -1)[..., 0] for name, x in by_orbital.items()}


def _is_scored(observable: str, value: Array, reference: Array, error: Array, T: Array) -> Array:
    """Which points are scored, if both values are known. The last two axes are T and orbital."""
    if observable == "specific_heat":
        return ~(_RESOLVED * error > np.maximum(value, reference).clip(_SMALL_HEAT))
    if observable == "susceptibility":  # beyond its pole, only its inverse means anything
        return (value >= 0) & (reference > 0)
    if observable in SOMMERFELD:
        return np.where(np.isfinite(reference), T, np.inf).min(axis=-2, keepdims=True) == T
    return T.min() == T if observable in WEIGHTS else np.array(True)


def _score(
    plane: Mapping[str, Array], U: Array, T: Array, method: str, observable: str
) -> dict[str, float]:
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
    if observable in WITH_VALUES:
        value, difference = plane["value"][row, column], plane["difference"][row, column]
        score |= {"worst_value": value, "worst_dmft_value": value - difference}
        score["worst_dmft_error"] = plane["dmft_error"][row, column]
    if observable == "susceptibility":
        shares = distance[known] / (plane["value"] - plane["difference"])[known]
        score["median_share"] = np.median(shares)
    # Above a transition both have m = 0 exactly, which tests no error bar.
    if is_dmft(method) and (sampled := known & (plane["joint_error"] > 0)).any():
        z = distance[sampled] / plane["joint_error"][sampled]
        score |= {"rms_z": np.sqrt(np.mean(z**2)), "worst_z": z.max()}
    return score
