"""Every observable of every Gutzwiller method against DMFT, a method to a column."""

from matplotlib.figure import Figure

from gutzbench.figures import style
from gutzbench.figures.panels import Panels
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources


def draw(sources: Sources, delta: float) -> Figure:
    methods = sources.methods
    width = style.COLUMN if len(methods) == 1 else style.PAGE
    sheet, panels = (
        Sheet(width, [1.4] * len(style.AXIS_LABELS), len(methods)),
        Panels(sources, delta),
    )
    for row, (observable, label) in zip(sheet.grid, style.AXIS_LABELS.items(), strict=True):
        for axes, method in zip(row, methods, strict=True):
            panels.draw(axes, observable, {method: "-"})
        row[0].set_ylabel(label)
    for top, bottom, method in zip(sheet.grid[0], sheet.grid[-1], methods, strict=True):
        top.set_title(style.column_title(method, len(methods)))
        bottom.set_xlabel("temperature $T/D$")
    return panels.finish(sheet, [("method of the column", {})])
