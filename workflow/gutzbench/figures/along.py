"""The coldest results along each axis that a run has besides U, δ and T, an axis to a column."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gutz.model.arrays import Array
from gutzbench.axes import axes_of, phrase
from gutzbench.figures import style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import evenly_picked, is_dmft, method_name, observables_of

_MOST_INTERACTIONS = 3
_LETTERS = 80  # of the names along the axes, over the width of the page
_SYMBOLS = {"double_counting": r"V_\mathrm{dc}", "field": "h"}


def draw(sources: Sources, delta: float) -> Figure:
    data, own = sources.data, axes_of(sources.data)
    varied = [axis for axis, labels in own.items() if len(labels) > 1] or list(own)[:1]
    observables = [x for x in observables_of(data.attrs) if x not in ("energy", "specific_heat")]
    if "magnetization" in data:  # a field on an axis is not among the attributes
        observables = list(dict.fromkeys(["magnetization", *observables]))
    methods = [method for method in data.method.values.tolist() if not is_dmft(method)]
    dashes: dict[str, Look] = {
        method: {"linestyle": dash, "marker": "x", "markersize": 3}
        for method, dash in zip(methods, style.DASHES, strict=False)
    }
    interactions = evenly_picked(data["U"].values.tolist(), _MOST_INTERACTIONS)
    letters = _LETTERS // max(len(varied), 2)
    T = float(data["T"].min())
    sheet = Sheet([1.3] * len(observables), len(varied))
    for column, axis in zip(sheet.stacks, varied, strict=True):
        others = {other: labels[0] for other, labels in own.items() if other != axis}
        line = data.sel(others | {"delta": delta, "T": T})
        # Structures are drawn against their volumes, unless two share one.
        volumes = line.volume.values if axis == "structure" and "volume" in line.coords else []
        by_volume = len(set(volumes)) == line.sizes[axis]
        line = line.sortby("volume") if by_volume else line
        x = _place_along(column, line, "volume" if by_volume else axis, letters)
        if others:
            column[0].set_title(style.literal(f"for {phrase(others, data.attrs)}", letters))
        for (axes, name), (index, U) in product(
            zip(column, observables, strict=True), enumerate(interactions)
        ):
            for method, look in dashes.items():
                y = line[name].sel({"method": method, "U": U})
                axes.plot(x, y, color=style.COLOURS[index], **look)
            dmft = line.sel({"method": "dmft", "U": U})
            y, error, converged = (dmft[each].values for each in (name, f"{name}_err", "converged"))
            sheet.dmft_points(axes, x, y, error, converged, style.point_look(index))
    sheet.label_rows(style.axis_label(name, data) for name in observables)
    above = [(style.setting("U", U, data), style.point_look(i)) for i, U in enumerate(interactions)]
    below = [(method_name(method), look) for method, look in dashes.items()]
    title = f"{style.setting('delta', delta, data)}, {style.setting('T', T, data)}"
    return sheet.finish(title, above, [*below, (style.reference_name(data), style.POINT)])


def _place_along(column: Sequence[Axes], line: xr.Dataset, axis: str, letters: int) -> Array:
    """The x of each value. Labels the axis, with a tick for each name if it has no numbers."""
    x = line[axis]
    if axis == "field" and "tesla" in line.coords:
        column[-1].set_xlabel("$B$ (T)")
        places = line.tesla.values
    elif x.dtype.kind == "f":
        energy = style.in_unit(_SYMBOLS.get(axis, axis), line)
        column[-1].set_xlabel("volume per site" if axis == "volume" else energy)
        places = x.values
    else:
        places, room = np.arange(x.size), max(letters // x.size, 4)
        names = [
            name if len(name) <= room else f"{name[: room - 1]}…" for name in x.values.tolist()
        ]
        for axes in column:
            axes.set_xticks(places, map(style.escaped, names))
        column[-1].set_xlabel(axis.replace("_", " "))
    margin = 0.06 * np.ptp(places) or 0.5
    for axes in column:
        axes.set_xlim(places.min() - margin, places.max() + margin)
    return places
