"""The Néel or Curie temperature of each method: against U, or against δ if only that varies."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gutz.model.arrays import Array
from gutzbench.figures import marks, style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import Scales, critical_temperature, is_dmft, method_name

_LIMIT: Look = {"color": "0.45", "linewidth": 0.7, "linestyle": style.DASHES[2]}
_FIRST_ORDER: Look = {"marker": "s", "linestyle": "", "markerfacecolor": "w", "markersize": 4}
_HEADROOM = 1.15
_MOST_COLUMNS = 3


def draw(sources: Sources) -> Figure:
    data, scales = sources.data, Scales(sources.data.attrs)
    if (critical := critical_temperature(data.attrs)) not in data:
        raise ValueError("a transition temperature needs model.order, and no field")
    by_doping = data.sizes["U"] == 1 < data.sizes["delta"]
    along, fixed = ("delta", "U") if by_doping else ("U", "delta")
    # Half filling comes first, as in the paper.
    values = sorted(data[fixed].values.tolist(), key=abs)
    sheet = Sheet([2.4 if len(values) <= _MOST_COLUMNS else 1.6], len(values), _MOST_COLUMNS)
    top = _HEADROOM * scales.shown("T", data[critical].fillna(0).values).max()
    x = scales.shown(along, data[along].values)
    margin = 0.1 * np.ptp(x)
    limits = (x.min() - margin, x.max() + margin) if by_doping else (0, _HEADROOM * x.max() or 1)
    for (axes,), value in zip(sheet.stacks, values, strict=True):
        title = style.setting(fixed, value, data) if len(values) > 1 else ""
        axes.set(xlim=limits, ylim=(0, top or None), title=title)
        _draw_lines(sheet, axes, x, data.sel({fixed: value}), critical)
        if "band_variance" in data.attrs and not by_doping and value == 0:
            _draw_limit(sheet, axes, data)
    sheet.label_rows([style.axis_label(critical, data)])

    lacking = data[critical].isnull().all([dim for dim in data[critical].dims if dim != "method"])
    without = [method_name(method, data.solver) for method in data.method[lacking].values]
    note = f"No transition temperature: {', '.join(without)}." if without else ""
    title = style.heading(data, values[0] if data.sizes["delta"] == 1 else None)
    title += f"\n{style.setting('U', values[0], data)}" if by_doping else ""
    return sheet.finish(title, x_label=style.axis_label(scales.name(along), data), note=note)


def _draw_lines(sheet: Sheet, axes: Axes, x: Array, data: xr.Dataset, critical: str) -> None:
    colours, markers = iter(style.COLOURS * 2), iter(style.MARKERS)
    for method in data.method.values:
        part = data.sel({"method": method})
        T, error = (Scales(data.attrs).shown("T", part[critical + end]) for end in ("", "_err"))
        if is_dmft(method):
            look: Look = {"color": "k", "marker": next(markers), "linestyle": ""}
            marks.error_bars(axes, x, T, error, look)
        else:
            look = {"color": next(colours), "marker": "s", "markersize": 4}
            jumps = part.magnetization_jump.values > 0
            axes.plot(x, T, **look)
            axes.plot(x[jumps], T[jumps], color=look["color"], **_FIRST_ORDER)
        if np.isfinite(T).any():
            sheet.key[method_name(method, data.solver)] = look
    if (data.magnetization_jump > 0).any():
        sheet.key["first order"] = _FIRST_ORDER


def _draw_limit(sheet: Sheet, axes: Axes, data: xr.Dataset) -> None:
    """The mean-field Heisenberg model has T_N = z t²/U, and z t² is the band's variance."""
    scales, U = Scales(data.attrs), np.linspace(*axes.get_xlim(), 201)[1:]
    is_quarter = np.isclose(data.band_variance, 1 / 4) and not scales.in_kelvin
    label = "large $U$: " + ("$D^2/4U$" if is_quarter else "$⟨ε^2⟩/U$")
    sheet.mark(axes, U, scales.shown("T", data.band_variance / U), label, _LIMIT)
