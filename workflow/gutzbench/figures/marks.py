"""Logarithmic axes and error bars, made of few artists, because each takes time to draw."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator

from gutz.model.arrays import Array
from gutzbench.figures.style import Look

_MOST_LABELS = 6
_PLAIN = (1e-4, 1e3)  # labels within this range need no exponent
_TICKS = {"major": (3.5, 0.8), "minor": (2.0, 0.6)}  # Matplotlib's length and width, in points
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

HOLLOW: Look = {"linestyle": "", "markerfacecolor": "w", "markersize": 4.2}


def log_axis(axes: Axes, which: Literal["x", "y"], low: float, high: float) -> None:
    """With 0.01 and 0.1 in place of powers of ten, and labels between them on a short axis."""
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [(m, e) for e in exponents for m in range(1, 10) if low <= m * 10.0**e <= high]
    for mantissas in ((1,), (1, 2, 5), range(1, 10)):
        if len(major := [(m, e) for m, e in ticks if m in mantissas]) >= 2:
            break
    stride = math.ceil(len(major) / _MOST_LABELS) or 1
    major = major[::stride]
    places = [m * 10.0**e for m, e in major]
    if all(_PLAIN[0] <= place <= _PLAIN[1] for place in places):
        labels = [f"{place:g}" for place in places]
    else:
        labels = [f"{m}×" * (m > 1) + "10" + str(e).translate(_SUPERSCRIPTS) for m, e in major]
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(FixedLocator(places))
    axis.set_major_formatter(FixedFormatter(labels))
    axis.set_minor_locator(NullLocator())
    bare_ticks(axes, which, [m * 10.0**e for m, e in ticks if m == 1 or stride == 1], "minor")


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
    # A shorter axis might hold no two ticks.
    factor = max((high / low) ** margin, math.sqrt(3 * low / high))
    return low / factor, high * factor


def error_bars(axes: Axes, x: Array, y: Array, error: Array, look: Look) -> None:
    """One line, which runs up each bar and has a marker halfway."""
    error = np.nan_to_num(error)
    heights = np.column_stack([y - error, y, y + error, np.full(len(y), np.nan)]).ravel()
    bars: Look = {"linestyle": "-", "linewidth": 0.6, "markevery": (1, 4), "zorder": 3}
    axes.plot(np.repeat(x, 4), heights, **look | bars)


def dmft_points(axes: Axes, x: Array, y: Array, error: Array, converged: Array, look: Look) -> bool:
    """Returns whether any point is hollow, which marks it as unconverged."""
    error_bars(axes, x, y, error, look)
    if (doubtful := ~converged & np.isfinite(y)).any():
        axes.plot(x[doubtful], y[doubtful], zorder=3.5, **look | HOLLOW)
    return bool(doubtful.any())
