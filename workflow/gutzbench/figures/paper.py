"""The paper's Figures 1 and 2, and the same at any other doping or model: d(T) above E(T)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gutzbench.figures import style
from gutzbench.figures.panels import Panels
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.symbols import is_ordered

_INSET = (0.2, 0.5, 0.41, 0.46)  # left, bottom, width, height
_COLD = 0.3


def draw(sources: Sources, delta: float) -> Figure:
    data, available = sources.data, sources.methods
    # Beyond the paper's model, what sets the model apart goes on top.
    added = [name for name in ("magnetization", "local_moment") if name in data]
    preferred: tuple[str, ...] = ("tdvp", "bound") if delta == 0 or added else ("tdvp",)
    # With ligands, the paper's two methods fail, and the reader should see the one that does not.
    preferred = (*preferred, "ghost") if data.attrs.get("ligands") else preferred
    preferred = ("ghost", "bound") if is_ordered(data.attrs) else preferred
    methods = [name for name in preferred if name in available] or available

    sheet = Sheet([1.7] * len(added) + [2.0, 2.4])
    panels = Panels(sheet, sources, delta, methods)
    energy, lower = panels.comparable("energy"), sheet.grid[-1, 0]
    for axes, observable in zip(sheet.stacks[0], [*added, "double_occupancy", energy], strict=True):
        panels.draw(axes, observable)
        axes.set_ylabel(style.axis_label(observable, data))
    if delta != 0:
        U = 4.0 if 4.0 in panels.interactions else panels.interactions[-1]
        inset = panels.add_inset(_with_room(lower), _INSET, "entropy")
        panels.draw(inset, "entropy", only_U=U)
        label = style.setting("U", U, data) if len(panels.interactions) > 1 else ""
        inset.text(0.93, 0.08, label, transform=inset.transAxes, ha="right", size=7)
    elif data["T"].min() < _COLD / 2 and data["T"].max() > 3 * _COLD:
        # The climb to U/4 dwarfs all that happens to E in the cold.
        panels.draw(panels.add_inset(_with_room(lower), _INSET, energy), energy, hottest=_COLD)
    return panels.finish()


def _with_room(axes: Axes) -> Axes:
    """Raise the top of the axes until every curve passes below the inset and its labels."""
    left, bottom, width, _ = _INSET
    (coldest, hottest), (low, high) = axes.get_xlim(), axes.get_ylim()
    edge = coldest * (hottest / coldest) ** (left + width + 0.03)
    lines = [line for line in axes.lines if line.get_transform() == axes.transData]
    T, energy = np.vstack([line.get_xydata() for line in lines]).T
    highest = energy[(edge >= T) & np.isfinite(energy)].max(initial=low)
    axes.set_ylim(low, max(high, low + (highest - low) / (bottom - 0.12)))
    return axes
