"""The uniform χ against T, its inverse, and that of the wave vector which is nearest to order."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gutz.model.pattern import in_words
from gutz.model.units import EMU_PER_MOLE
from gutzbench.figures import marks, style
from gutzbench.figures.panels import Panels
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.symbols import Scales, method_name

_ABOVE_DMFT = 4  # a method's χ leaves the panel at this many times the largest of DMFT
_BESIDE_INVERSE = 0.75  # and its 1/χ at this share of DMFT's range beyond that range
_FEWEST_COLD = 4  # temperatures of the grid, in the panels of 1/χ


def draw(sources: Sources, delta: float) -> Figure:
    if "susceptibility" not in sources.data:
        raise ValueError("the figure of the susceptibility needs `susceptibility: true`")
    data, staggered = sources.data, _least_stable(sources.data.sel(delta=delta))
    labels = {"susceptibility": style.in_unit("χ", data, -1)}
    labels["inverse_susceptibility"] = style.in_unit("χ^{-1}", data)
    if Scales(data.attrs).in_kelvin:
        labels = {"susceptibility_molar": "$χ$ (emu/mol)", "inverse_molar": "$χ^{-1}$ (mol/emu)"}
    if staggered is not None:
        labels["inverse_staggered"] = style.in_unit("χ(Q)^{-1}", data)
    sheet, methods = Sheet([1.9, 1.5, 1.5][: len(labels)], stacked=False), with_chi(sources)
    panels = Panels(sheet, sources, delta, methods, lambda x: _shown(x, staggered))
    shown = _shown(data.sel(delta=delta, U=panels.interactions), staggered)
    (top, *others), (uniform, *inverses) = sheet.grid[:, 0], labels
    sheet.label_rows(labels.values())

    panels.draw(top, uniform)
    follow_dmft(sheet, top, shown[uniform], is_inverse=False)
    hottest = _end_of_the_cold(shown.sel({"method": "dmft"}))
    for axes, name in zip(others, inverses, strict=True):
        panels.draw(axes, name, hottest=hottest, is_linear=True)
        axes.axhline(0, **style.ZERO)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        follow_dmft(sheet, axes, shown[name].sel(T=slice(hottest)), is_inverse=True)

    note = "χ is the uniform susceptibility of the paramagnet, per site."
    if staggered is not None:
        Q = in_words(tuple(float(data[x][staggered]) for x in ("q1", "q2", "q3")))
        note += f" Q = {Q} is the staggered wave vector that is nearest to order."
    return panels.finish(f"{note} A negative inverse means that the paramagnet is unstable.")


def with_chi(sources: Sources) -> list[str]:
    """The Gutzwiller methods that have a susceptibility of this model."""
    return [x for x in sources.methods if sources.data.susceptibility.sel({"method": x}).count()]


def follow_dmft(sheet: Sheet, axes: Axes, values: xr.DataArray, is_inverse: bool) -> None:
    """Set the range of y by DMFT's `values`, so that a method that is far off cannot squeeze them.

    χ gets a logarithmic axis, and its inverse a linear one that shows 0.
    """
    dmft = values.sel({"method": "dmft"})
    known = (dmft if dmft.count() else values).values.ravel()
    if is_inverse:
        low, high = np.nanmin([0, *known]), np.nanmax([0, *known])
        bottom, top = axes.get_ylim()
        margin = _BESIDE_INVERSE * (high - low) or np.inf
        axes.set_ylim(max(min(bottom, 0), low - margin), min(top, high + margin))
    else:
        low, high = marks.padded(known, 0.1)
        marks.log_axis(axes, "y", low / 1.5, _ABOVE_DMFT * high)
    bottom, top = axes.get_ylim()
    for method in values.method.values:
        if (((own := values.sel({"method": method})) < bottom) | (own > top)).any():
            sheet.notes.append(f"Some values of the {method_name(method)} are off the scale.")


def _least_stable(plane: xr.Dataset) -> int | None:
    """The place of that wave vector, among those with entries 0 or ½ that are not uniform."""
    doubled = 2 * np.array([plane[x] for x in ("q1", "q2", "q3")]) % 2
    is_staggered = np.isin(doubled, (0, 1)).all(axis=0) & doubled.any(axis=0)
    reference = plane.sel({"method": ["dmft"]})
    inverse = 1 / (reference if reference.susceptibility_q.count() else plane).susceptibility_q
    means = inverse.mean(["method", "U", "T"]).fillna(np.inf).values
    return min(np.flatnonzero(is_staggered).tolist(), key=means.__getitem__, default=None)


def _shown(data: xr.Dataset, staggered: int | None) -> xr.Dataset:
    """With the flags of χ in the place of the points' own, and with no χ beyond its pole."""
    shown = style.as_paramagnet(data).assign(converged=data.susceptibility_converged)
    shown["computed"] = data.susceptibility.notnull()
    for name in {"susceptibility", "susceptibility_molar"} & set(data):
        shown[name] = data[name].where(data[name] > 0)
    if "susceptibility_molar" in data:
        for end in ("", "_err"):
            shown[f"inverse_molar{end}"] = data[f"inverse_susceptibility{end}"] / EMU_PER_MOLE
    if staggered is not None:
        at = data.isel(q=staggered, drop=True)
        shown["inverse_staggered"] = 1 / at.susceptibility_q.where(at.susceptibility_q != 0)
        shown["inverse_staggered_err"] = at.susceptibility_q_err * shown.inverse_staggered**2
    return shown


def _end_of_the_cold(dmft: xr.Dataset) -> float:
    """The colder half of the grid, and at least two temperatures above any instability."""
    T = dmft["T"].values
    unstable = np.flatnonzero((dmft.stability < 0).any("U").values)
    count = max(_FEWEST_COLD, (len(T) + 1) // 2, unstable.max(initial=0) + 3)
    return float(T[:count][-1])
