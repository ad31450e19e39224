"""Logarithmic axes and error bars, made of few artists, because each takes time to draw."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, NullLocator

from gutz.model.arrays import Array
from gutzbench.figures.style import Look, escaped

_MOST_LABELS = 6
_PLAIN = (1e-4, 5e4)  # labels within this range need no exponent
_TICKS = {"major": (3.5, 0.8), "minor": (2.0, 0.6)}  # Matplotlib's length and width, in points
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

HOLLOW: Look = {"linestyle": "", "markerfacecolor": "w", "markersize": 4.2}
MIDDLES = slice(1, None, 4)  # of the points of a line of error bars


def log_axis(axes: Axes, which: Literal["x", "y"], low: float, high: float) -> None:
    """With 0.01 and 0.1 in place of powers of ten, and labels between them on a short axis."""
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)

    def multiples(*mantissas: int) -> list[float]:
        return [x for e in exponents for m in mantissas if low <= (x := float(f"{m}e{e}")) <= high]

    even = [x for x in MaxNLocator(3, steps=[1, 2, 5]).tick_values(low, high) if low <= x <= high]
    major = next((ticks for ticks in (multiples(1), multiples(1, 2, 5)) if len(ticks) > 1), even)
    stride = math.ceil(len(major) / _MOST_LABELS)
    major = major[::stride]
    plain = _PLAIN[0] <= major[0] and major[-1] <= _PLAIN[1]
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(FixedLocator(major))
    axis.set_major_formatter(FixedFormatter([f"{x:g}" if plain else _power(x) for x in major]))
    axis.set_minor_locator(NullLocator())
    bare_ticks(axes, which, multiples(*range(1, 10)) if stride == 1 else multiples(1), "minor")


def band(axes: Axes, x: Array, y: Array, error: Array, colour: str) -> None:
    """A line, within a pale band of one error."""
    axes.fill_between(x, y - error, y + error, color=colour, alpha=0.3, linewidth=0)
    axes.plot(x, y, color=colour)


def path_axis(axes: Axes, corners: Sequence[tuple[float, str]]) -> None:
    """Along a path through the zone, given each corner's share of the way and its label."""
    axes.set_xlim(0, 1)
    axes.set_xticks([at for at, _ in corners], [_corner_name(label) for _, label in corners])
    inner = [at for at, _ in corners[1:-1]]
    axes.vlines(inner, 0, 1, "0.6", linewidth=0.4, transform=axes.get_xaxis_transform())


def _corner_name(label: str) -> str:
    parts = ("Γ" if x.lower().strip("\\") in ("g", "gm", "gamma") else x for x in label.split("|"))
    return escaped("|".join(parts))


def _power(value: float) -> str:
    """Such as 2×10⁻⁵, without the cost of Matplotlib's math mode."""
    mantissa, exponent = f"{value:e}".split("e")
    factor = f"{float(mantissa):g}×" if float(mantissa) != 1 else ""
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def bare_ticks(axes: Axes, which: str, places: Sequence[float], size: str) -> None:
    """Ticks without labels, as the markers of one line. The frame clips their outer halves."""
    length, width = _TICKS[size]
    along, across = np.repeat(places, 2), np.tile([0, 1], len(places))
    look: Look = {"color": "k", "ls": "", "markersize": 2 * length, "mew": width, "zorder": 1.5}
    if which == "x":
        line = Line2D(along, across, marker="|", transform=axes.get_xaxis_transform(), **look)
    else:
        line = Line2D(across, along, marker="_", transform=axes.get_yaxis_transform(), **look)
    axes.add_artist(line)


def padded(values: Array, margin: float) -> tuple[float, float]:
    """Limits for a logarithmic axis, a share `margin` of its length beyond the positive values."""
    known = values[values > 0]
    low, high = (known.min(), known.max()) if len(known) else (1.0, 1.0)
    factor = (high / low) ** margin if high > low else 2.0
    return low / factor, high * factor


def error_bars(axes: Axes, x: Array, y: Array, error: Array, look: Look) -> None:
    """One line, which runs up each bar and has a marker halfway."""
    error = np.nan_to_num(error)
    heights = np.column_stack([y - error, y, y + error, np.full(len(y), np.nan)]).ravel()
    bars: Look = {"linestyle": "-", "linewidth": 0.6, "markevery": MIDDLES, "zorder": 3}
    axes.plot(np.repeat(x, 4), heights, **look | bars)
