"""Each orbital's filling, double occupancy and quasiparticle weight, an orbital to a column.

Equivalent orbitals share theirs. Columns that do not fit go on in a block below.
"""

from operator import methodcaller

from matplotlib.figure import Figure

from gutzbench.analysis.orbitals import equivalent_orbitals
from gutzbench.analysis.scores import orbitals_tell_more
from gutzbench.figures import style
from gutzbench.figures.panels import Panels
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources

_MOST_COLUMNS = 4


def draw(sources: Sources, delta: float) -> Figure:
    data, plane = sources.data, sources.data.sel(delta=delta)
    if "orbital" not in data.dims:
        raise ValueError("the figure of each orbital needs a model with several")
    observables = ["orbital_filling"] if orbitals_tell_more(plane, "orbital_filling") else []
    observables += ["orbital_double_occupancy", "orbital_quasiparticle_weight"]
    groups = equivalent_orbitals(plane, sources.curves.sel(delta=delta))
    sheet = Sheet([1.7] * len(observables), len(groups), _MOST_COLUMNS)
    for stack, alike in zip(sheet.stacks, groups, strict=True):
        stack[0].set_title(style.orbitals_label(data, alike))
        panels = Panels(sheet, sources, delta, view=methodcaller("sel", orbital=alike[0]))
        for axes, observable in zip(stack, observables, strict=True):
            panels.draw(axes, observable)
    sheet.label_rows(style.axis_label(observable, data) for observable in observables)
    return panels.finish()
