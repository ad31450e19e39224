"""The free energy of each structure against T, less that of one of them."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gutz.model.arrays import Array
from gutzbench.analysis.structures import reference_first, setting_words, settings
from gutzbench.figures import marks, style
from gutzbench.figures.sheet import Key, Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import Scales, evenly_picked, in_greek, is_dmft

_MOST_SETTINGS = 6
_LINEAR_RANGE = 12  # temperatures that span a larger factor get a logarithmic axis
_CROSSING: Look = {"color": "0.45", "linewidth": 0.6, "linestyle": style.DASHES[2]}
_STALLED: Look = marks.HOLLOW | {"marker": "o", "markersize": 3.2}
_UNANSWERED: Look = {"marker": "x", "linestyle": "", "markersize": 4, "color": "k"}
SMALL_HALO: Look = style.HALO | {"ms": 6}


class Comparison(Sheet):
    """A sheet for structures.nc: a column for each method, and rows for each U, δ and so on."""

    def __init__(self, data: xr.Dataset, heights: list[float], stacked: bool = True) -> None:
        """`heights` are those of the rows of one setting."""
        every, methods = settings(data), reference_first(data)
        rows = [every[int(i)] for i in evenly_picked(range(len(every)), _MOST_SETTINGS)]
        super().__init__(heights, len(rows) * len(methods), len(methods), stacked=stacked)
        self.data, scales = data, Scales(data.attrs)
        self.T, self.curve_T = (scales.shown("T", data[x].values) for x in ("T", "curve_T"))
        # A material's structures differ by little, so its energies are in meV.
        self.unit = 1e-3 if scales.in_kelvin else 1
        self.energy_label = style.in_unit("ΔF", data).replace("(eV)", "(meV)")
        self.parts = [data.sel(row | {"method": method}) for row in rows for method in methods]

        words = [in_greek(setting_words(data, row)) for row in rows]
        self._only_setting = f", at {words[0]}" if len(every) == 1 else ""
        for index, (axes, *_) in enumerate(self.stacks):
            row, column = divmod(index, len(methods))
            title = style.column_title(methods[column], len(methods))
            setting = style.literal(words[row], min(90 // len(methods), 50))
            axes.set_title(title if self._only_setting else f"{title}\n{setting}")
        if rows != every:
            self.notes.append(f"These are {len(rows)} of {len(every)} settings.")
        stalled = data.stalled.any("T")
        if (stalled.any("structure") & ~stalled.all("structure")).any():
            self.notes.append(
                "A stalled flow has another zero of entropy, so its F cannot be compared."
            )

    def mark_doubts(self, axes: Axes, x: Array, F: Array, line: xr.Dataset, look: Look) -> None:
        """The unphysical and the stalled points of a line."""
        outside, stalled = line.unphysical.values & np.isfinite(F), line.stalled.values
        self.mark(axes, x[outside], F[outside], "unphysical", SMALL_HALO)
        self.mark(axes, x[stalled], F[stalled], "stalled", _STALLED, zorder=3.5, **look)

    def temperature_axis(self, axes: Axes, part: xr.Dataset) -> None:
        """With a cross at each T where some structure has no F."""
        T = self.T
        if T[-1] > _LINEAR_RANGE * T[0]:
            marks.log_axis(axes, "x", *marks.padded(T, 0.04))
        else:
            margin = 0.05 * (np.ptp(T) or T[0])
            axes.set_xlim(T[0] - margin, T[-1] + margin)
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 4, 5, 10]))
        axes.set_xlabel(style.axis_label("T", part))
        T = T[part.correlation_free_energy.isnull().any("structure").values]
        label, place = "a structure has no free energy", axes.get_xaxis_transform()
        self.mark(axes, T, np.full(len(T), 0.04), label, _UNANSWERED, transform=place)

    def titled(self, title: str, above: Key, note: str = "") -> Figure:
        letters = 55 if self.data.sizes["method"] == 1 else 110
        return self.finish(style.literal(title + self._only_setting, letters), above, note=note)


def draw(sources: Sources) -> Figure:
    data, sheet = sources.data, Comparison(sources.data, [2.0])
    names = (data.sortby("volume") if "volume" in data.coords else data).structure.values.tolist()
    looks = series_looks(names)
    for (axes,), part in zip(sheet.stacks, sheet.parts, strict=True):
        for name, look in looks.items():
            _draw_structure(sheet, axes, part.sel(structure=name), look)
        crossings = part.crossing_temperature.dropna("crossing") if "stable" in part else ()
        for crossing in crossings:
            axes.axvline(float(Scales(data.attrs).shown("T", crossing)), **_CROSSING)
            sheet.key["another structure becomes the lowest"] = _CROSSING
        sheet.temperature_axis(axes, part)
    sheet.label_rows([sheet.energy_label])
    if "stable" not in data:
        sheet.notes.append("Without DFT energies, this does not tell which structure is stable.")
    what = "Free energy" if "stable" in data else "Correlation free energy"
    above = [(style.literal(name, 30), look) for name, look in looks.items()]
    return sheet.titled(f"{what} per site, less that of {data.reference_structure}", above)


def _draw_structure(sheet: Comparison, axes: Axes, own: xr.Dataset, look: Look) -> None:
    F, error = (own[f"free_energy_difference{end}"].values / sheet.unit for end in ("", "_err"))
    axes.plot(sheet.curve_T, own.difference_curve / sheet.unit, color=look["color"])
    if is_dmft(own.method.item()) or own.difference_curve.isnull().all():
        marks.error_bars(axes, sheet.T, F, error, look)
    else:
        axes.plot(sheet.T, F, linestyle="", markersize=2, **look)
    sheet.mark_doubts(axes, sheet.T, F, own, look)


def series_looks(labels: list[Any]) -> dict[Any, Look]:
    """The usual colours if they suffice, and else shades that tell the order."""
    looks = [style.point_look(index) for index in range(len(labels))]
    if len(labels) > len(style.COLOURS):
        shades = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(labels)))
        looks = [look | {"color": shade} for look, shade in zip(looks, shades, strict=True)]
    return dict(zip(labels, looks, strict=True))
