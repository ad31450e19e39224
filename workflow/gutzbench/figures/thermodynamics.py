"""What is measured of a material: C/T with its limit γ, C, S, and the free energy."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gutz.model.observables import MOLAR_PER_EV
from gutzbench.figures import marks, style
from gutzbench.figures.panels import Panels
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.symbols import SOMMERFELD, Scales, method_name, with_error

_STRIP = 0.13  # of the axis of T, for γ
_INSET = (0.24, 0.24, 0.42, 0.42)  # left, bottom, width, height
_WIDE = 10  # over such a ratio of temperatures, the fall of F hides how the methods differ
_HEADROOM = 1.12


def draw(sources: Sources, delta: float) -> Figure:
    data, in_kelvin = sources.data, Scales(sources.data.attrs).in_kelvin
    gamma = SOMMERFELD[in_kelvin]
    has_gamma = gamma in data  # older results have none
    sheet, room = Sheet([1.7, 1.3, 1.3, 1.8]), _STRIP if has_gamma else 0
    panels = Panels(sheet, sources, delta, view=_with_heat_over_T)
    free_energy = panels.comparable("free_energy")
    top, *others = sheet.stacks[0]
    panels.draw(top, "heat_over_T", room=room)
    top.set_ylabel("$C/T$ (mJ/(mol K²))" if in_kelvin else "$C D/T$")
    for axes, observable in zip(others, ["specific_heat", "entropy", free_energy], strict=True):
        panels.draw(axes, observable, room=room)
        axes.set_ylabel(style.axis_label(observable, data))
    T = data["T"].values
    if T.max() > _WIDE * T.min():
        inset = panels.add_inset(others[-1], _INSET, free_energy)
        panels.draw(inset, free_energy, hottest=np.sqrt(T.min() * T.max()))

    note = "Values are per site, or per mole of sites." if in_kelvin else "Values are per site."
    if has_gamma:
        plane = data.sel(delta=delta, U=panels.interactions)
        note = f"{_mark_gamma(top, plane, gamma, panels.dashes)} {note}"
    for axes in (top, others[0]):
        _ignore_noise(axes)
    return panels.finish(note)


def _with_heat_over_T(data: xr.Dataset) -> xr.Dataset:
    """In the unit of γ."""
    factor = MOLAR_PER_EV if Scales(data.attrs).in_kelvin else 1
    ends = [end for end in ("", "_err") if f"specific_heat{end}" in data]
    return data.assign(
        {f"heat_over_T{end}": data[f"specific_heat{end}"] * factor / data["T"] for end in ends}
    )


def _mark_gamma(axes: Axes, plane: xr.Dataset, gamma: str, dashes: Mapping[str, Any]) -> str:
    """In a strip on the left, each from the coldest point that has one. Returns a note."""
    left, right = axes.get_xlim()
    start, middle, end, edge = left * (right / left) ** (_STRIP * np.array([0.1, 0.5, 0.9, 1]))
    axes.axvspan(left, edge, color="0.87", linewidth=0, zorder=0)
    axes.text(_STRIP / 2, 0.05, "$γ$", ha="center", transform=axes.transAxes)
    values = {}
    for (row, U), method in product(enumerate(plane["U"].values), [*dashes, "dmft"]):
        own = plane.sel({"method": method, "U": U})
        point = own.isel(T=np.flatnonzero(own.converged & own[gamma].notnull())[:1])
        if len(y := point[gamma].values) and method == "dmft":
            error = point[f"{gamma}_err"].values
            marks.error_bars(axes, np.array([middle]), y, error, style.point_look(row))
            values[method] = " ± ".join(with_error(y[0], error[0]))
        elif len(y):
            axes.plot([start, end], [*y, *y], color=style.COLOURS[row], linestyle=dashes[method])
            values[method] = f"{y[0]:.3g}"
    note = "The grey strip has γ, the limit of C/T at T = 0"
    if plane.sizes["U"] == 1 and values:
        note += ": " + ", ".join(f"{x} ({method_name(method)})" for method, x in values.items())
    if "dmft" in values:
        return f"{note}. DMFT's comes from Z, as its cold C is noise."
    return f"{note}. DMFT has none here, as that needs a cold Fermi liquid."


def _ignore_noise(axes: Axes) -> None:
    """The error bar of DMFT's coldest C may leave the panel, so that it does not set the scale."""
    heights = [np.zeros(1)]
    for line in axes.lines:
        if line.get_transform() == axes.transData:
            y = np.asarray(line.get_ydata(), dtype=float)
            heights.append(y[marks.MIDDLES] if line.get_markevery() == marks.MIDDLES else y)
    shown = np.concatenate(heights)
    low, high = np.nanmin(shown), np.nanmax(shown)
    if high > low:
        axes.set_ylim(low - 0.04 * (high - low) * (low < 0), _HEADROOM * high)
