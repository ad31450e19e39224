"""Each method's distance from DMFT over the (U, T) plane."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gutz.model.arrays import Array
from gutzbench.analysis.scores import difference
from gutzbench.figures import style
from gutzbench.figures.sources import Sources
from gutzbench.symbols import SCORED, SYMBOLS

_LEVELS = np.array([1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1])
_SCALES = {"double_occupancy": 1, "energy": 1, "entropy": 10}
_UNKNOWN = "0.85"


def draw(sources: Sources, delta: float) -> Figure:
    plane = sources.data.sel(delta=delta)
    methods = [method for method in plane.method.values if method != "dmft"]
    U, T = plane["U"].values, plane["T"].values
    edges = _cell_edges(U), np.exp(_cell_edges(np.log(T)))
    figure = Figure(figsize=(style.COLUMN if len(methods) == 1 else style.PAGE, 6.2))
    grid = figure.subplots(len(SCORED), len(methods), sharex=True, sharey=True, squeeze=False)
    colours = colormaps["viridis"].with_extremes(bad=_UNKNOWN)
    for row, observable in zip(grid, SCORED, strict=True):
        levels = _LEVELS * _SCALES[observable]
        norm = BoundaryNorm(levels, colours.N, extend="both")
        noise = plane[f"{observable}_err"].sel({"method": "dmft"}).values
        distances = np.abs(difference(plane, observable).sel({"method": methods}).values)
        for axes, distance in zip(row, distances, strict=True):
            mesh = axes.pcolormesh(*edges, distance.T, cmap=colours, norm=norm)
            columns, rows = np.nonzero(distance < 2 * noise)
            axes.plot(U[columns], T[rows], "o", color="w", markersize=1.6, markeredgewidth=0)
        bar = figure.colorbar(
            mesh, ax=row, label=f"$|Δ{SYMBOLS[observable]}|$", pad=0.02, aspect=14
        )
        bar.set_ticks(levels.tolist(), labels=[f"{level:g}" for level in levels])
        row[0].set_ylabel("temperature $T/D$")
    grid[0, 0].set_yscale("log")
    style.plain_log_ticks(grid[0, 0].yaxis, edges[1][0], edges[1][-1])
    for top, bottom, method in zip(grid[0], grid[-1], methods, strict=True):
        top.set_title(method)
        bottom.set_xlabel("$U/D$")
    figure.suptitle(f"{style.heading(plane, delta)}\ndistance from {style.reference_name(plane)}")
    dot = Line2D([], [], marker="o", linestyle="", color="k", markerfacecolor="w")
    figure.legend(
        [dot, Patch(color=_UNKNOWN)],
        ["within two DMFT errors", "missing or not converged"],
        loc="outside lower center",
        ncols=2,
    )
    return figure


def _cell_edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
