"""The uniform χ against T, its inverse, and that of the wave vector which is nearest to order."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gutz.model.arrays import Array
from gutz.model.pattern import in_words
from gutzbench.figures import marks, style
from gutzbench.figures.panels import Panels
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.symbols import Scales

_ABOVE_DMFT = 4  # a method's χ leaves the panel at this many times the largest of DMFT
_FEWEST_COLD = 4  # temperatures of the grid, in the panels of 1/χ


def draw(sources: Sources, delta: float) -> Figure:
    if "susceptibility" not in sources.data:
        raise ValueError("the figure of the susceptibility needs `susceptibility: true`")
    data, in_kelvin = sources.data, Scales(sources.data.attrs).in_kelvin
    dmft = data.sel({"method": "dmft", "delta": delta})
    staggered = _least_stable(data.sel(delta=delta))
    inverses = {"inverse_susceptibility": "1/χ"}
    if staggered is not None:
        inverses["inverse_staggered"] = "1/χ(Q)"
    sheet = Sheet([1.9] + [1.5] * len(inverses), stacked=False)
    panels = Panels(sheet, sources, delta, view=lambda x: _shown(x, staggered))
    top, *others = sheet.grid[:, 0]

    name = "susceptibility_molar" if in_kelvin else "susceptibility"
    panels.draw(top, name)
    top.set_ylabel("$χ$ (emu/mol)" if in_kelvin else style.in_unit("χ", data, -1))
    known = dmft[name].values if (dmft[name] > 0).any() else data[name].sel(delta=delta).values
    low, high = marks.padded(known.ravel(), 0.1)
    marks.log_axis(top, "y", low / 1.5, _ABOVE_DMFT * high)

    hottest = _end_of_the_cold(dmft)
    for axes, (name, symbol) in zip(others, inverses.items(), strict=True):
        panels.draw(axes, name, hottest=hottest, is_linear=True)
        axes.axhline(0, **style.ZERO)
        axes.set_ylabel(style.in_unit(symbol if in_kelvin else f"{symbol[2:]}^{{-1}}", data))
        _follow_dmft(axes, _shown(dmft, staggered)[name].sel(T=slice(hottest)).values)

    note = "Of the paramagnet at zero field, per site. It is unstable where an inverse is negative."
    if staggered is not None:
        Q = in_words(tuple(float(data[x][staggered]) for x in ("q1", "q2", "q3")))
        note += f" Q = {Q} is the staggered wave vector that is nearest to order."
    return panels.finish(note)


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


def _follow_dmft(axes: Axes, values: Array) -> None:
    """The range shows DMFT and 0. A method that is far off may leave it."""
    if np.isfinite(values).any():
        low, high = min(np.nanmin(values), 0), max(np.nanmax(values), 0)
        axes.set_ylim(low - 0.25 * (high - low), high + 0.25 * (high - low))
