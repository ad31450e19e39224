"""Each method less DMFT, against T for a single U, or against U for a single T."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gutzbench.analysis.scores import compare, scorecard, worst_heats
from gutzbench.figures import marks, style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.style import Look
from gutzbench.symbols import Scales, method_name

_MOST_COLUMNS = 3
_NOISE: Look = style.BAND | {"color": "0.82"}


def draw(plane: xr.Dataset, methods: Sequence[str], observables: Sequence[str]) -> Figure:
    """`plane` is a benchmark at one δ."""
    along, fixed = ("T", "U") if plane.sizes["U"] == 1 else ("U", "T")
    scales = Scales(plane.attrs)
    x = scales.shown(along, plane[along].values)
    sheet = Sheet([1.35], len(observables), _MOST_COLUMNS, stacked=False)
    looks = [style.line_look(index) | style.point_look(index) for index in range(len(methods))]
    for (axes,), observable in zip(sheet.stacks, observables, strict=True):
        compared = {k: v.reshape(len(methods), -1) for k, v in compare(plane, observable).items()}
        difference, outside = compared["difference"], compared["unphysical"]  # over (method, x)
        if along == "T":
            marks.log_axis(axes, "x", *marks.padded(x, 0.06))
        axes.axhline(0, **style.ZERO)
        noise = np.where(np.isfinite(difference), 2 * compared["dmft_error"], 0).max(axis=0)
        axes.vlines(x, -noise, noise, _NOISE["color"], linewidth=_NOISE["linewidth"], zorder=0.5)
        for y, look in zip(difference, looks, strict=True):
            axes.plot(x, y, **look)
        sheet.mark(axes, x[outside.nonzero()[1]], difference[outside], "unphysical", style.HALO)
        if np.isnan(difference).all():
            axes.text(0.5, 0.7, "no point to compare", ha="center", transform=axes.transAxes)
        axes.set_ylabel(style.short_label(observable, plane, "Δ{}"))

    # A difference alone does not show that C is off by a factor.
    sheet.notes += [
        f"At {scales.phrase(along, [getattr(row, f'worst_{along}')])}, {method_name(row.method)} "
        f"has C = {row.worst_value:.2f}, and DMFT {row.worst_dmft_value:z.2f} ± "
        f"{row.worst_dmft_error:.2f}."
        for row in worst_heats(scorecard(plane, ["specific_heat"]))
    ]
    sheet.notes.append("A point is left out if it is missing, unconverged or lost in DMFT's noise.")
    for method in methods:
        if "stalled" in plane and plane.stalled.loc[method].any():
            sheet.notes.append(style.stalled_note(method, plane))
    where = style.setting(fixed, plane[fixed].item(), plane)
    title = f"{style.heading(plane, plane.delta.item())}\n{where}: difference from "
    key = [*zip(map(method_name, methods), looks, strict=True), ("two DMFT errors", _NOISE)]
    x_label = style.short_label(along, plane)
    return sheet.finish(title + style.reference_name(plane), below=key, x_label=x_label)
