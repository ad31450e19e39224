"""The methods' spectra over one another, with a row for each U and a column for each orbital."""

import json
from itertools import cycle, product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gutzbench.analysis.orbitals import equivalent_orbitals
from gutzbench.figures import style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import is_ordered, method_name, spin_names

_MOST_COLUMNS = 3
_VISIBLE = 2e-3  # of the highest peak
_REFERENCE: Look = {"color": "k", "linewidth": 1.1, "zorder": 3}
_BAND: Look = style.BAND | {"color": "0.78"}
_HEADROOM, _ABOVE_DMFT = 1.12, 2.0  # a Gutzwiller peak is cut off at this many times DMFT's


def draw(sources: Sources, delta: float | None = None) -> Figure:
    data = plane_of(sources, delta)
    groups: list[list[int]] = [[]]
    if "orbital" in data.dims:
        groups = equivalent_orbitals(data[["spectral_function"]])
    rows = data.sizes["U"] * (1 + (len(groups) - 1) // _MOST_COLUMNS)
    height = 1.8 if rows == 1 else 1.2 if rows < 4 else 0.85
    has_spins = "spin" in data.dims
    heights = [height * (1.4 if has_spins else 1)] * data.sizes["U"]
    sheet = Sheet(heights, len(groups), _MOST_COLUMNS)
    looks, peaks = method_looks(data), data.spectral_function.fillna(0)
    peaks = peaks.max([dim for dim in peaks.dims if dim != "omega"]).values
    shown = data.omega.values[peaks >= _VISIBLE * peaks.max()]
    tops = {}
    for stack, alike in zip(sheet.stacks, groups, strict=True):
        stack[0].set_title(style.orbitals_label(data, alike) if alike else "")
        own = data.sel(orbital=alike[0]) if alike else data
        for axes, U in zip(stack, data["U"].values, strict=True):
            axes.set_xlim(shown[[0, -1]] + np.array([-0.04, 0.04]) * np.ptp(data.omega.values))
            tops[axes] = _draw_panel(axes, own.sel(U=U), looks)
    for row, U in zip(sheet.grid, cycle(data["U"].values)):
        top = _HEADROOM * max(tops.get(axes, 0) for axes in row)
        row[0].set(ylim=(-top if has_spins else 0, top), ylabel=style.in_unit("A(ω)", data, -1))
        if has_spins:
            row[0].yaxis.set_major_formatter(lambda y, _: f"{abs(y):g}")
        row[0].yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        # The label keeps clear of the peaks near μ.
        x, side = (0.96, "right") if shown[-1] > -3 * shown[0] else (0.04, "left")
        label = style.setting("U", U, data)
        row[0].text(x, 0.9, label, transform=row[0].transAxes, ha=side, va="top")
    key = [(method_name(method), look) for method, look in looks.items()]
    note = "The band shows DMFT's noise, and cannot cover the prior of its continuation."
    if "smoothing" in data.attrs:
        note += f" The k sum smooths peaks by up to {data.smoothing:g} eV."
    first, second = spin_names(data.attrs)
    spins = first if is_ordered(data.attrs) else "one spin"
    return sheet.finish(
        f"{heading(data)}, {f'{first} above, {second} below' if has_spins else spins}",
        below=[*key, ("its standard error", _BAND)],
        x_label=f"energy from μ, {style.in_unit('ω', data)}",
        note=f"{note} {remarks(data)}",
    )


def plane_of(sources: Sources, delta: float | None) -> xr.Dataset:
    """The file of a single point has only one δ."""
    data = sources.spectra
    return data.isel(delta=0) if delta is None else data.sel(delta=delta)


def method_looks(data: xr.Dataset) -> dict[str, Look]:
    """The reference comes last."""
    others = [method for method in data.method.values.tolist() if method != "dmft"]
    looks = {x: style.line_look(index) | {"linewidth": 0.8} for index, x in enumerate(others)}
    return looks | {"dmft": _REFERENCE}


def heading(data: xr.Dataset) -> str:
    T = style.setting("T", float(data["T"]), data)
    return f"{style.heading(data, float(data.delta))}\n{T}"


def remarks(data: xr.Dataset) -> str:
    lines = [text for delta, text in json.loads(data.remarks) if delta == float(data.delta)]
    if not data.computed.all():
        lines.append("A DMFT point that is not yet computed is left out.")
    return style.escaped(" ".join(lines))


def _draw_panel(axes: Axes, data: xr.Dataset, looks: dict[str, Look]) -> float:
    """Returns the height that it needs."""
    omega = data.omega.values
    axes.axvline(0, color="0.8", linewidth=0.5, zorder=0)
    data = data if "spin" in data.dims else data.expand_dims(spin=[1])
    peaks = data.spectral_function.fillna(0).max(["spin", "omega"]).to_series()
    for (method, look), spin in product(looks.items(), data.spin.values):
        own = data.sel({"method": method, "spin": spin})
        values, errors = spin * own.spectral_function.values, own.spectral_function_err.values
        axes.plot(omega, values, **look)
        if method == "dmft":
            axes.fill_between(omega, values - errors, values + errors, color=_BAND["color"], lw=0)
    return min(peaks.max(), _ABOVE_DMFT * peaks["dmft"] or np.inf) or 1.0
