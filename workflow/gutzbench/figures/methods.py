"""Every observable of every Gutzwiller method against DMFT, a method to a column."""

from matplotlib.figure import Figure

from gutzbench.figures import style
from gutzbench.figures.panels import Panels
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.symbols import observables_of


def draw(sources: Sources, delta: float) -> Figure:
    methods, observables = sources.methods, observables_of(sources.data.attrs)
    sheet = Sheet([1.4] * len(observables), len(methods))
    panels = Panels(sheet, sources, delta)
    observables = [*map(panels.comparable, observables)]
    for stack, method in zip(sheet.stacks, methods, strict=True):
        stack[0].set_title(style.column_title(method, len(methods)))
        for axes, observable in zip(stack, observables, strict=True):
            panels.draw(axes, observable, only_method=method)
    sheet.label_rows(style.axis_label(observable, sources.data) for observable in observables)
    return panels.finish(lines=[("method of the column", {})])
