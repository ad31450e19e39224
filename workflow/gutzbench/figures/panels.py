"""An observable against T: methods as lines, DMFT as points, and the user's data on top."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gutz.model.arrays import Array
from gutz.model.limits import exact_limits, violations
from gutzbench.figures import marks, style
from gutzbench.figures.sheet import Key, Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import Scales, method_name

_OVERLAY_MARKERS = ("x", "+", "*", "1", "2", "3", "4", "|")
_OTHER_U = "0.4"
_LIMIT: Look = {"color": "0.3", "linewidth": 0.6, "linestyle": (0, (1, 1.6)), "zorder": 1.2}
_MISSING: Look = {"marker": "$?$", "linestyle": "", "markeredgewidth": 0, "markersize": 5}
_RING: Look = {"marker": "o", "linestyle": "", "markersize": 7, "markerfacecolor": "none"}
_CORRELATION = "The correlation energies (corr) are what to add to the DFT energy of a site."
_FILES_ZERO = "The energies count from this file's zero: do not compare them between Hamiltonians."

Curve = dict[str, Array]  # of one method at one U and δ: its variables over T, and T as shown


class Panels:
    """The panels of one δ on a sheet. Each U has a colour, and each method a dash."""

    def __init__(
        self,
        sheet: Sheet,
        sources: Sources,
        delta: float,
        methods: Sequence[str] = (),
        view: Callable[[xr.Dataset], xr.Dataset] = lambda data: data,
    ) -> None:
        """Without `methods`, all are drawn. `view` may derive other variables from a dataset."""
        self.interactions = U = style.spread(sources.data["U"].values.tolist(), favourite=4.0)
        self.dashes = dict(zip(methods or sources.methods, style.DASHES, strict=False))
        self._sheet, self._delta, self._whole = sheet, delta, sources.data
        self._data, lines = (view(x.sel(delta=delta, U=U)) for x in (sources.data, sources.curves))
        self._scales = Scales(self._data.attrs)
        self._planes = {method: lines.sel({"method": method}) for method in self.dashes}
        self._planes["dmft"] = self._data.sel({"method": "dmft"})
        self._overlay = [datum for datum in sources.overlay if datum.point.delta == delta]
        self._temperatures = np.append(lines["T"], [datum.point.T for datum in self._overlay])
        self._overlay_key: dict[str, Look] = {}

    def comparable(self, observable: str) -> str:
        """A material's correlation energy in place of its E or F, whose zero is the file's.

        Older results lack it, and the user's energies count from the file's zero too.
        """
        if observable not in ("energy", "free_energy") or not self._scales.in_kelvin:
            return observable
        is_overlaid = any(datum.observable == observable for datum in self._overlay)
        can = f"correlation_{observable}_err" in self._data and not is_overlaid
        self._sheet.notes.append(_CORRELATION if can else _FILES_ZERO)
        return f"correlation_{observable}" if can else observable

    def draw(
        self,
        axes: Axes,
        observable: str,
        *,
        only_method: str = "",
        only_U: float | None = None,
        hottest: float = np.inf,
        is_linear: bool = False,
        room: float = 0,
    ) -> None:
        """The axis of T is usually logarithmic. A share `room` of it stays free on the left."""
        T = self._scales.shown("T", self._temperatures[self._temperatures <= hottest])
        low, high = marks.padded(T, 0.025)
        if is_linear:
            axes.set_xlim(0, 1.03 * T.max())
        else:
            marks.log_axis(axes, "x", low * (low / high) ** (room / (1 - room)), high)
        if (T == 0).any():
            axes.tick_params(axis="y", pad=5.5)  # room for the rings on the edge
        dashes = {only_method: "-"} if only_method else self.dashes
        for row, U in enumerate(self.interactions):
            for method in [*dashes, "dmft"] if only_U in (None, U) else ():
                curve = self._curve(method, row, observable, hottest)
                if method == "dmft":
                    self._draw_points(axes, curve, observable, row)
                else:
                    look = {"color": style.COLOURS[row], "linestyle": dashes[method]}
                    _draw_line(axes, curve["T"], curve[observable], look)
                self._highlight(axes, curve, observable, "" if method == "dmft" else "-")
        self._draw_overlay(axes, observable, only_U, hottest)

    def _curve(self, method: str, row: int, observable: str, hottest: float) -> Curve:
        plane = self._planes[method].variables
        shown = plane["T"].values <= hottest
        names = plane.keys() & {observable, f"{observable}_err", "converged", "computed"}
        curve = {str(name): plane[name].values[row, shown] for name in names}
        return curve | {"T": self._scales.shown("T", plane["T"].values[shown])}

    def _draw_points(self, axes: Axes, curve: Curve, observable: str, row: int) -> None:
        T, y, error = curve["T"], curve[observable], curve[f"{observable}_err"]
        self._sheet.dmft_points(axes, T, y, error, curve["converged"], style.point_look(row))
        missing = T[~curve["computed"]]
        height = np.full(len(missing), 0.045 + 0.04 * row)
        own = {"color": style.COLOURS[row], "transform": axes.get_xaxis_transform()}
        self._sheet.mark(axes, missing, height, "DMFT point missing", _MISSING, **own)

    def _highlight(self, axes: Axes, curve: Curve, observable: str, dash: str) -> None:
        """The values that this observable cannot have, and the limit that they pass."""
        cell = self._scales.cell
        for side, outside in violations(curve, self._delta, cell).get(observable, {}).items():
            if outside.any():
                y = np.where(outside, curve[observable], np.nan)
                self._sheet.mark(axes, curve["T"], y, "unphysical", style.HIGHLIGHT, linestyle=dash)
                limit = float(exact_limits(self._delta, cell)[observable][side == "above"])
                if not any(line.get_gid() == side for line in axes.lines):
                    axes.axhline(limit, gid=side, **_LIMIT)
                self._sheet.key["exact limit"] = _LIMIT

    def _draw_overlay(
        self, axes: Axes, observable: str, only_U: float | None, hottest: float
    ) -> None:
        labels = sorted({datum.label for datum in self._overlay})
        markers = dict(zip(labels, cycle(_OVERLAY_MARKERS)))
        colours = dict(zip(self.interactions, style.COLOURS, strict=False))
        groups = defaultdict(list)
        for datum in self._overlay:
            U, T = datum.point.U, datum.point.T
            if datum.observable == observable and only_U in (None, U) and hottest >= T:
                groups[datum.label, colours.get(U, _OTHER_U)].append((T, datum.value, datum.error))
        for (label, colour), rows in groups.items():
            T, value, error = np.transpose(rows)
            x = np.maximum(self._scales.shown("T", T), axes.get_xlim()[0])
            look: Look = {"marker": markers[label], "linestyle": "", "markersize": 5.5}
            on_top: Look = {"color": colour, "clip_on": False, "zorder": 3}
            marks.error_bars(axes, x, value, error, look | on_top)
            ground = x[T == 0], value[T == 0]
            self._sheet.mark(axes, *ground, "$T$ = 0, on the left edge", _RING, **on_top)
            if colour == _OTHER_U:
                label, look = f"{label} (other U)", look | {"color": colour}
            self._overlay_key[style.literal(label, 24)] = look

    def add_inset(self, axes: Axes, place: tuple[float, float, float, float], name: str) -> Axes:
        """`place` is the left, bottom, width and height, as shares of the panel."""
        inset = axes.inset_axes(place)
        inset.tick_params(labelsize=6, pad=2)
        inset.set_ylabel(style.short_label(name, self._data), fontsize=7, labelpad=1)
        inset.set_xlabel(style.short_label("T", self._data), fontsize=7, labelpad=0)
        return inset

    def finish(self, note: str = "", lines: Key = ()) -> Figure:
        """The colours go above the panels. `lines` may replace the methods in the legend below."""
        data, flows = self._data, {x: y.stalled for x, y in self._planes.items() if "stalled" in y}
        colours = []
        for row, U in enumerate(self.interactions):
            stalled = [method for method, flow in flows.items() if flow.values[row].any()]
            self._sheet.notes += [f"† {style.stalled_note(x, self._whole)}" for x in stalled]
            label = style.setting("U", U, data) + (" †" if stalled else "")
            colours.append((label, style.point_look(row)))
        lines = lines or [(method_name(x), {"linestyle": dash}) for x, dash in self.dashes.items()]
        points = (style.reference_name(data), style.POINT)
        return self._sheet.finish(
            style.heading(data, self._delta),
            x_label=style.axis_label("T", data),
            above=colours,
            below=[*lines, points, *self._overlay_key.items()],
            note=note,
        )


def _draw_line(axes: Axes, T: Array, y: Array, look: Look) -> None:
    """A value without a neighbour would make no line, so it gets a dash."""
    known = np.pad(np.isfinite(y), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        look = look | {"marker": "_", "markersize": 8, "markevery": alone.tolist()}
    axes.plot(T, y, **look)
