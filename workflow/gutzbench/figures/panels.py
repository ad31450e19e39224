"""An observable against T: methods as lines, DMFT as points, and the user's data on top."""

from collections.abc import Mapping
from copy import copy
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gutzbench.figures import style
from gutzbench.figures.sources import Sources

_OVERLAY_MARKERS = ("x", "+", "*", "1", "2", "3", "4", "|")


class Panels:
    """Draws the panels of one δ, and remembers what their legend has to explain."""

    def __init__(self, sources: Sources, delta: float) -> None:
        self._reference = sources.data.sel({"method": "dmft", "delta": delta})
        self._curves = sources.curves.sel(delta=delta)
        self._overlay = [datum for datum in sources.overlay if datum.point.delta == delta]
        self._title = style.heading(sources.data, delta)
        self.interactions = style.spread(sources.data["U"].values.tolist(), favourite=4.0)
        reference = style.reference_name(sources.data)
        self._key: dict[str, dict[str, Any]] = {reference: {"marker": "o", "linestyle": ""}}

    def below(self, T: float) -> "Panels":
        """The same, with the data up to this temperature."""
        cold = copy(self)
        cold._reference = self._reference.sel(T=slice(T))
        cold._curves = self._curves.sel(T=slice(T))
        cold._overlay = [datum for datum in self._overlay if datum.point.T <= T]
        return cold

    def draw(
        self, axes: Axes, observable: str, dashes: Mapping[str, Any], only_U: float | None = None
    ) -> None:
        """`dashes` names the methods to draw, with the line style of each."""
        for U, colour, marker in zip(self.interactions, style.COLOURS, style.MARKERS, strict=False):
            if only_U in (None, U):
                for method, dash in dashes.items():
                    line = self._curves[observable].sel({"method": method, "U": U})
                    axes.plot(line["T"], line, color=colour, linestyle=dash)
                self._draw_reference(axes, observable, self._reference.sel(U=U), colour, marker)
        self._draw_overlay(axes, observable, only_U)
        style.temperature_axis(
            axes, [*self._curves["T"].values, *(d.point.T for d in self._overlay)]
        )

    def _draw_reference(
        self, axes: Axes, observable: str, curve: xr.Dataset, colour: str, marker: str
    ) -> None:
        if draw_points(axes, curve, "T", observable, color=colour, marker=marker, linestyle=""):
            self._key["not converged"] = {"marker": "o", "linestyle": "", "markerfacecolor": "w"}
        if len(missing := curve["T"].values[~curve.computed.values]):
            height = np.full(len(missing), 0.025 + 0.03 * style.COLOURS.index(colour))
            look: dict[str, Any] = {"marker": "$?$", "linestyle": "", "markeredgewidth": 0}
            look["markersize"] = 5
            axes.plot(missing, height, color=colour, transform=axes.get_xaxis_transform(), **look)
            self._key["DMFT point missing"] = look

    def _draw_overlay(self, axes: Axes, observable: str, only_U: float | None) -> None:
        labels = sorted({datum.label for datum in self._overlay})
        colours = dict(zip(self.interactions, style.COLOURS, strict=False))
        wanted = (d for d in self._overlay if d.observable == observable)
        for (label, U), group in groupby(wanted, lambda datum: (datum.label, datum.point.U)):
            if only_U not in (None, U):
                continue
            T, value, error = zip(*((d.point.T, d.value, d.error) for d in group), strict=True)
            marker = _OVERLAY_MARKERS[labels.index(label) % len(_OVERLAY_MARKERS)]
            look: dict[str, Any] = {"marker": marker, "linestyle": "", "markersize": 5.5}
            colour = colours.get(U, "0.4")
            axes.errorbar(T, value, error, color=colour, elinewidth=0.6, zorder=4, **look)
            name = label if U in colours else f"{label} (other U)"
            self._key[style.literal(name, 24)] = look | ({} if U in colours else {"color": "0.4"})

    def add_legends(self, figure: Figure, dashes: Mapping[str, Any], columns: int) -> None:
        """The colours above the panels, and the kinds of lines and points below."""
        colours = [
            Line2D([], [], color=colour, marker=marker, label=f"$U$ = {style.number(U)}")
            for U, colour, marker in zip(
                self.interactions, style.COLOURS, style.MARKERS, strict=False
            )
        ]
        figure.legend(
            handles=colours,
            loc="outside upper center",
            ncols=len(colours) if columns > 2 else 3,
            title=self._title,
        )
        key = {method: {"linestyle": dash} for method, dash in dashes.items()} | self._key
        handles = [style.handle(look) for look in key.values()]
        # Labels given apart from the handles may start with an underscore.
        figure.legend(
            handles, key, loc="outside lower center", ncols=3 if len(key) == 3 else columns
        )


def draw_points(axes: Axes, curve: xr.Dataset, along: str, observable: str, **look: Any) -> bool:
    """DMFT with error bars. Returns whether any point is hollow, which marks it as unconverged."""
    x, y = curve[along].values, curve[observable].values
    error = curve[f"{observable}_err"].values
    doubtful = ~curve.converged.values & np.isfinite(y)
    axes.errorbar(x, y, error, elinewidth=0.6, zorder=3, **look)
    hollow: dict[str, Any] = look | {"linestyle": "", "markerfacecolor": "w", "markersize": 4.2}
    axes.plot(x[doubtful], y[doubtful], zorder=3.5, **hollow)
    return bool(doubtful.any())
