"""The volume at zero pressure against T, and each method's F(V), from which it comes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gutzbench.figures import marks, style
from gutzbench.figures.sources import Sources
from gutzbench.figures.structures import SMALL_HALO, Comparison, series_looks
from gutzbench.figures.style import Look
from gutzbench.symbols import Scales, is_dmft

_LINE: Look = {"color": "k"}
_JUMP: Look = _LINE | {"linestyle": style.DASHES[1]}
_DOUBTFUL_JUMP: Look = _LINE | {"linestyle": style.DASHES[2]}
_BEYOND = {-1: ("v", "below"), 1: ("^", "above")}


def draw(sources: Sources) -> Figure:
    data = sources.data
    if "equilibrium_volume" not in data:
        raise ValueError("V(T) needs four structures or more, with DFT energies and unlike volumes")
    sheet = Comparison(data, [1.7, 1.7], stacked=False)
    looks = series_looks(style.spread(data["T"].values.tolist()))
    for (above, below), part in zip(sheet.stacks, sheet.parts, strict=True):
        _draw_volume(sheet, above, part.sortby("volume"))
        _draw_wells(sheet, below, part.sortby("volume"), looks)
    note = "All is per site, with V in the unit of the config."
    if data.jump_temperature.count():
        note += " A grey band is the error of a jump's T."
    key = [(style.setting("T", T, data), look) for T, look in looks.items()]
    return sheet.titled("The volume at zero pressure, and F(V) less its lowest value", key, note)


def _draw_volume(sheet: Comparison, axes: Axes, part: xr.Dataset) -> None:
    scales, T, curve_T = Scales(part.attrs), sheet.T, sheet.curve_T
    V, line = part.equilibrium_volume.values, part.volume_curve.values
    ends = part.volume.values[[0, -1]]
    for index in np.flatnonzero(part.jump_temperature.notnull()):
        jump = part.isel(jump=index)
        at, error = (scales.shown("T", jump[f"jump_temperature{x}"].values) for x in ("", "_err"))
        sides = jump.jump_from.item(), jump.jump_to.item()
        # A side that lies beyond the given volumes is drawn at their end.
        around = (np.searchsorted(T, at) - np.array([1, 0])).clip(0, len(T) - 1)
        beyond = np.where(part.beyond_volumes.values[around] > 0, ends[1], ends[0])
        kind = ("jump", _JUMP) if jump.jump_resolved else ("jump, not significant", _DOUBTFUL_JUMP)
        sheet.mark(axes, np.array([at, at]), np.where(np.isnan(sides), beyond, sides), *kind)
        axes.axvspan(float(at - error), float(at + error), color="0.88", linewidth=0, zorder=0)
        place = np.searchsorted(curve_T, at)
        curve_T = np.insert(curve_T, place, [at] * 3)
        line = np.insert(line, place, [sides[0], np.nan, sides[1]])
    axes.plot(curve_T, line, **_LINE)
    size = 3.2 if is_dmft(part.method.item()) else 2
    points = _LINE | {"marker": "o", "markersize": size}
    marks.error_bars(axes, T, V, part.equilibrium_volume_err.values, points)
    for (side, (marker, word)), end in zip(_BEYOND.items(), ends, strict=True):
        beyond, look = T[part.beyond_volumes.values == side], _LINE | marks.HOLLOW
        label = f"{word} the given volumes"
        sheet.mark(axes, beyond, np.full(len(beyond), end), label, look | {"marker": marker})
    outside = part.unphysical.any("structure").values & np.isfinite(V)
    sheet.mark(axes, T[outside], V[outside], "unphysical", SMALL_HALO)
    axes.set(ylim=ends + 0.05 * np.ptp(ends) * np.array([-1, 1]), ylabel="volume $V$")
    sheet.temperature_axis(axes, part)


def _draw_wells(sheet: Comparison, axes: Axes, part: xr.Dataset, looks: dict[float, Look]) -> None:
    V = part.volume.values
    for T, look in looks.items():
        own = part.sel(T=T)
        F = (own.total_free_energy - own.total_free_energy.min()).values / sheet.unit
        axes.plot(V, F, color=look["color"], linewidth=0.7)
        error = own.total_free_energy_err.values / sheet.unit
        marks.error_bars(axes, V, F, error, look | {"markersize": 2.4})
        sheet.mark_doubts(axes, V, F, own, look)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set(xlabel="volume $V$", ylabel=sheet.energy_label)
