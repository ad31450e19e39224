"""Each orbital's filling, double occupancy and quasiparticle weight, an orbital to a column."""

from matplotlib.figure import Figure

from gutzbench.analysis.scores import orbitals_differ
from gutzbench.figures import style
from gutzbench.figures.panels import Panels
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.symbols import method_name


def draw(sources: Sources, delta: float) -> Figure:
    data = sources.data
    if "orbital" not in data.dims:
        raise ValueError("the figure of each orbital needs a model with several")
    observables = ["orbital_filling"] * orbitals_differ(data.sel(delta=delta), "orbital_filling")
    observables += ["orbital_double_occupancy", "orbital_quasiparticle_weight"]
    orbitals, dashes = data.orbital.values, dict(zip(sources.methods, style.DASHES, strict=False))
    sheet = Sheet(style.PAGE, [1.7] * len(observables), len(orbitals))
    panels = Panels(sources, delta)
    for row, observable in zip(sheet.grid, observables, strict=True):
        for axes, m in zip(row, orbitals, strict=True):
            panels.draw(axes, f"{observable}_{m}", dashes)
        row[0].set_ylabel(style.axis_label(observable, data))
    for top, bottom, m in zip(sheet.grid[0], sheet.grid[-1], orbitals, strict=True):
        top.set_title(style.orbitals_name([m]))
        bottom.set_xlabel(style.axis_label("T", data))
    lines = [(method_name(method), {"linestyle": dash}) for method, dash in dashes.items()]
    return panels.finish(sheet, lines)
