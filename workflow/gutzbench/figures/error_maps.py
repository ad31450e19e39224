"""Each method's distance from DMFT over the (U, T) plane. A plane that is a line gets lines."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from gutz.model.arrays import Array
from gutzbench.analysis.scores import compare, scored
from gutzbench.figures import error_lines, marks, style
from gutzbench.figures.sheet import BAR_ROOM, Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import CRITICAL, EXTENSIVE, SUSCEPTIBILITIES, Scales

_LEVELS = np.array([1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1])
# Others take the levels as they are.
_SCALES = {"entropy": 10, "specific_heat": 10, "local_moment": 10, "magnetization": 10}
_UNKNOWN = "0.85"

_DOT: Look = {"marker": "o", "linestyle": "", "markerfacecolor": "w"}
# Light with a dark edge, to show on every colour of the map.
_CROSS: Look = {"marker": "X", "linestyle": "", "color": "k", "mfc": style.HIGHLIGHT["color"]}
_CROSS |= {"markersize": 4.5, "markeredgewidth": 0.4}
_STALLED: Look = {"color": style.COLOURS[4], "linewidth": 2.4, "solid_capstyle": "butt"}
_MISSING: Look = _STALLED | {"color": _UNKNOWN, "linewidth": 6}


def draw(sources: Sources, delta: float) -> Figure:
    plane = sources.data.sel(delta=[delta])
    methods = [method for method in plane.method.values if method != "dmft"]
    # χ spans decades and has a figure of its own.
    observables = [x for x in scored(plane) if x not in (*CRITICAL, *SUSCEPTIBILITIES)]
    scales = Scales(plane.attrs)
    if 1 in (plane.sizes["U"], plane.sizes["T"]):
        return error_lines.draw(plane, methods, observables)
    if not scales.in_kelvin:
        # The map is costly to draw, and the paper judges a model by d, E and S.
        observables = [x for x in observables if x not in ("specific_heat", "free_energy")]
    U, T = plane["U"].values, scales.shown("T", plane["T"].values)
    U_edges, T_edges = _cell_edges(U), np.exp(_cell_edges(np.log(T)))
    sheet = Sheet([1.65] * len(observables), len(methods))
    colours = colormaps["viridis"].with_extremes(bad=_UNKNOWN)
    sheet.key["within two DMFT errors"] = _DOT

    for index, (row, observable) in enumerate(zip(sheet.grid, observables, strict=True)):
        orbitals = float(scales.cell.shares.sum()) if observable in EXTENSIVE else 1
        compared = {name: x[:, 0] for name, x in compare(plane, observable).items()}
        levels = _levels(observable, compared["distance"] / orbitals)
        norm = BoundaryNorm(levels, colours.N, extend="both")
        for column, axes in enumerate(row):
            distance, unphysical = compared["distance"][column], compared["unphysical"][column]
            mesh = axes.pcolormesh(U_edges, T_edges, distance.T / orbitals, cmap=colours, norm=norm)
            marks.log_axis(axes, "y", T_edges[0], T_edges[-1])
            i, j = np.nonzero(unphysical)
            sheet.mark(axes, U[i], T[j], "unphysical", _CROSS)
            i, j = np.nonzero(distance <= 2 * compared["joint_error"][column])
            axes.plot(U[i], T[j], markersize=1.6, markeredgewidth=0, **_DOT)
            if np.isnan(distance).any():
                sheet.key["missing, unconverged, undefined or lost in DMFT's noise"] = _MISSING
        label = style.short_label(observable, plane, "|Δ{}|")
        label += " per orbital" if orbitals > 1 else ""
        bar = sheet.colour_bar(index, mesh, label)
        bar.set_ticks(levels.tolist(), labels=[f"{level:g}" for level in levels])
    sheet.label_rows([style.axis_label("T", plane)])

    for top, method in zip(sheet.grid[0], methods, strict=True):
        top.set_title(style.column_title(method, len(methods)))
        if "stalled" in plane and (stalled := plane.stalled.loc[method].values.any((1, 2))).any():
            spans = np.column_stack([U_edges[:-1], U_edges[1:], np.full(len(U), np.nan)])[stalled]
            above: Look = {"transform": top.get_xaxis_transform(), "clip_on": False}
            top.plot(spans.ravel(), np.full(spans.size, 1.012), scalex=False, **_STALLED | above)
            sheet.key["stalled at these $U$"] = _STALLED
            sheet.notes.append(style.stalled_note(method, plane))
    title = f"{style.heading(plane, delta)}\ndistance from {style.reference_name(plane)}"
    return sheet.finish(title, x_label=style.short_label("U", plane), right=BAR_ROOM)


def _levels(observable: str, distances: Array) -> Array:
    """Ten times the usual ones, if a third of the map would be off their scale."""
    levels = _LEVELS * _SCALES.get(observable, 1)
    return levels * (10 if np.mean(distances > levels[-1]) > 1 / 3 else 1)


def _cell_edges(centres: Array) -> Array:
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
