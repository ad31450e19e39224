"""χ(q) and its inverse along the k path, at a few temperatures, with a column for each U."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gutz.model.arrays import Array
from gutzbench.figures import marks, style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.figures.susceptibility import follow_dmft, with_chi
from gutzbench.symbols import evenly_picked, method_name

_MOST_COLUMNS, _MOST_TEMPERATURES = 3, 3
_OF_METHODS: Look = {"linestyle": "", "markersize": 4.5, "markerfacecolor": "w", "zorder": 3}


def draw(sources: Sources, delta: float) -> Figure:
    if "k_corners" not in sources.data.attrs:
        raise ValueError("chi(q) needs `susceptibility: true`, and k_path or a .win file")
    data = style.as_paramagnet(sources.data).sel(delta=delta).dropna("q", subset=["k"])
    data = data.sel(U=evenly_picked(data["U"].values.tolist(), _MOST_COLUMNS))
    data = data.sel(T=_temperatures(data.sel({"method": "dmft"})))
    chi = data.susceptibility_q.where(data.susceptibility_q != 0)
    error = data.susceptibility_q_err
    sheet = Sheet([1.9, 1.6], data.sizes["U"])
    looks = {
        x: _OF_METHODS | {"marker": m}
        for x, m in zip(with_chi(sources), style.MARKERS, strict=False)
    }
    for (upper, lower), U in zip(sheet.grid.T, data["U"].values, strict=True):
        own, its_error = chi.sel(U=U), error.sel(U=U)
        _draw_panel(upper, data.k.values, own.where(own > 0), its_error, looks)
        _draw_panel(lower, data.k.values, 1 / own, its_error / own**2, looks)
        lower.axhline(0, **style.ZERO)
        upper.set_title(style.setting("U", U, data))
        for axes in (upper, lower):
            marks.path_axis(axes, json.loads(data.k_corners))
            axes.set_xlim(-0.025, 1.025)  # room for the markers at its ends
    follow_dmft(sheet, sheet.grid[0, 0], chi.where(chi > 0), is_inverse=False)
    follow_dmft(sheet, sheet.grid[1, 0], 1 / chi, is_inverse=True)
    sheet.label_rows([style.in_unit("χ(q)", data, -1), style.in_unit("χ(q)^{-1}", data)])
    note = (
        "χ(q) is the paramagnet's response to a field on the correlated sites. A negative inverse "
        "means that it is unstable. DMFT has a band of one standard error. The Gutzwiller methods "
        "have only the wave vectors with entries 0 or ½."
    )
    if not data.susceptibility_converged.sel({"method": "dmft"}).all():
        note += " DMFT is missing or unconverged at some of these temperatures."
    return sheet.finish(
        style.heading(data, delta),
        above=style.colour_key("T", data["T"].values.tolist(), data),
        below=[(style.reference_name(data), {}), *((method_name(x), y) for x, y in looks.items())],
        x_label="$q$",
        note=note,
    )


def _temperatures(dmft: xr.Dataset) -> Array:
    """The coldest ones. Of those at which the paramagnet is unstable, only the warmest."""
    unstable = np.flatnonzero((dmft.stability < 0).all("U").values)
    first = min(unstable.max(initial=0), max(dmft.sizes["T"] - _MOST_TEMPERATURES, 0))
    return dmft["T"].values[first:][:_MOST_TEMPERATURES]


def _draw_panel(
    axes: Axes, way: Array, values: xr.DataArray, errors: xr.DataArray, looks: dict[str, Look]
) -> None:
    """`values` and `errors` are over (method, T, q)."""
    for row, colour in zip(range(values.sizes["T"]), style.COLOURS, strict=False):
        y, error = (x.loc["dmft"].values[row] for x in (values, errors))
        marks.band(axes, way, y, error, colour)
        for method, look in looks.items():
            axes.plot(way, values.loc[method].values[row], color=colour, **look)
