"""A grid of panels, with a title and a legend above it, and a legend and a note below.

Matplotlib's layout engines measure every artist of every panel several times, which takes longer
than drawing them. Here only the legends and the visible labels are measured, once.
"""

import math
import textwrap
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from gutz.model.arrays import Array
from gutzbench.figures.marks import HOLLOW, bare_ticks, error_bars
from gutzbench.figures.style import COLUMN, PAGE, Look
from gutzbench.symbols import glued

Key = Iterable[tuple[str, Look]]  # the entries of a legend

# All lengths are in inches.
BAR_ROOM = 0.78  # for a colour bar and its labels
_MARGIN = 0.06
_GAP = 0.09  # between panels
_PAD = 0.05  # between a label and what it labels
_LINE = 0.14  # the height of a line of text
_NOTE_LETTER = 0.052  # the mean width of a letter in a note


class Sheet:
    def __init__(
        self,
        heights: Sequence[float],
        count: int = 1,
        most_columns: int | None = None,
        *,
        stacked: bool = True,
        wide: bool = False,
    ) -> None:
        """`count` stacks of panels with these `heights`, side by side. Too many go on below.

        `stacked` panels share y along a row, and have labels only at the left and at the bottom.
        """
        blocks = math.ceil(count / (most_columns or count))
        columns, heights = math.ceil(count / blocks), [*heights] * blocks
        width = PAGE if wide or columns > 1 else COLUMN
        self.figure = Figure(figsize=(width, sum(heights)))
        FigureCanvasAgg(self.figure)
        self.grid = self.figure.subplots(
            len(heights),
            columns,
            sharey="row" if stacked else False,
            height_ratios=heights,
            squeeze=False,
        )
        self._width, self._heights, self._stacked = width, heights, stacked
        for axes in self.grid.flat:
            # A fixed number of ticks, so that the labels stay as measured when the panel moves.
            axes.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        stacks = np.hstack(np.split(self.grid, blocks)).T
        self.stacks = stacks[:count]
        for axes in stacks[count:].flat:
            axes.set_visible(False)
        self.key: dict[str, Look] = {}  # the marks that the legend below has to explain
        self.notes: list[str] = []

    def mark(self, axes: Axes, x: Array, y: Array, label: str, look: Look, **own: Any) -> None:
        """Any such points get an entry in the legend, without what is their `own`, as a colour."""
        if len(x):
            axes.plot(x, y, **look | own)
            self.key.setdefault(label, look)

    def dmft_points(
        self, axes: Axes, x: Array, y: Array, error: Array, converged: Array, look: Look
    ) -> None:
        """With error bars, and hollow where they have not converged."""
        error_bars(axes, x, y, error, look)
        hollow, own = ~converged & np.isfinite(y), look | {"zorder": 3.5}
        self.mark(axes, x[hollow], y[hollow], "not converged", HOLLOW | {"marker": "o"}, **own)

    def label_rows(self, labels: Iterable[str]) -> None:
        """From the top, and over again for each further block."""
        for axes, label in zip(self.grid[:, 0], cycle(labels)):
            axes.set_ylabel(label)

    def finish(
        self,
        title: str,
        above: Key = (),
        below: Key = (),
        *,
        x_label: str = "",
        note: str = "",
        right: float = 0.0,
    ) -> Figure:
        """Lays everything out. `right` is room to leave beside the panels."""
        figure, grid = self.figure, self.grid
        for axes in (grid[-1] if self._stacked else grid.flat) if x_label else ():
            axes.set_xlabel(x_label)
        note = " ".join(dict.fromkeys([note, *self.notes])).strip()
        head = [self._text(title, 8), self._legend(list(above))]
        letters = int((self._width - 2 * _MARGIN) / _NOTE_LETTER)
        note = textwrap.fill(glued(note, "\N{NO-BREAK SPACE}"), letters)
        foot = [self._legend([*below, *self.key.items()]), self._text(note, 6.5)]
        head_heights, foot_heights = ([self._room(x) for x in part] for part in (head, foot))

        if self._stacked:
            self._strip_inner_axes()
        left, *between = (self._place_y_labels(column) for column in grid.T)
        *beneath, lowest = (self._place_x_labels(row) for row in grid)
        highest, *over = map(_room_above, grid)
        column_gap = 2 * _GAP + max(between, default=0)
        row_gap = _GAP + max(map(sum, zip(beneath, over, strict=True)), default=0)
        top = _MARGIN + sum(head_heights) + highest
        bottom = lowest + _PAD + sum(foot_heights) + _MARGIN
        height = top + sum(self._heights) + row_gap * (len(grid) - 1) + bottom
        left, right = left + _MARGIN, right + _MARGIN + _PAD
        panel_width = (self._width - left - right - column_gap * len(between)) / grid.shape[1]

        figure.set_size_inches(self._width, round(height * figure.dpi) / figure.dpi)
        figure.subplots_adjust(
            left=left / self._width,
            right=1 - right / self._width,
            bottom=bottom / height,
            top=1 - top / height,
            wspace=column_gap / panel_width,
            hspace=row_gap * len(grid) / sum(self._heights),
        )
        self._stack(head, head_heights, height - _MARGIN)
        self._stack(foot, foot_heights, sum(foot_heights) + _MARGIN - _PAD)
        return figure

    def colour_bar(self, row: int, shades: ScalarMappable, label: str) -> Colorbar:
        """Beside a row of panels. `finish` must then leave `BAR_ROOM` on the right."""
        # An inset is measured in widths of its panel.
        scale = self.grid.shape[1] * PAGE / self._width / 3
        place = self.grid[row, -1].inset_axes((1 + 0.05 * scale, 0, 0.06 * scale, 1))
        bar = self.figure.colorbar(shades, cax=place, label=label)
        bar.minorticks_off()
        return bar

    def _strip_inner_axes(self) -> None:
        """Bare ticks take their place, unless they draw grid lines."""
        for which, inner in (("x", self.grid[:-1]), ("y", self.grid[:, 1:])):
            for axes in inner.flat:
                axis = getattr(axes, f"{which}axis")
                if axis.get_tick_params()["gridOn"]:
                    axis.set_tick_params(label1On=False)
                else:
                    axis.set_visible(False)
                    bare_ticks(axes, which, axis.get_majorticklocs(), "major")

    def _text(self, text: str, size: float) -> Text | None:
        return self.figure.text(0, 0, text, size=size, ha="center", va="top") if text else None

    def _legend(self, key: list[tuple[str, Look]]) -> Legend | None:
        """In as few rows as fit."""
        handles = [Line2D([], [], **{"color": "k", **look}) for _, look in key]
        # Labels given apart from the handles may start with an underscore.
        labels = [label for label, _ in key]
        for columns in sorted({-(-len(key) // rows) for rows in range(1, len(key) + 1)})[::-1]:
            legend = self.figure.legend(handles, labels, loc="upper center", ncols=columns)
            width = legend.get_window_extent().width / self.figure.dpi
            if columns == 1 or width < self._width - _MARGIN:
                return legend
            legend.remove()
        return None

    def _room(self, artist: Text | Legend | None) -> float:
        return artist.get_window_extent().height / self.figure.dpi + _PAD if artist else 0.0

    def _stack(self, artists: list[Text | Legend | None], heights: list[float], top: float) -> None:
        for artist, height in zip(artists, heights, strict=True):
            place = 0.5, top / self.figure.get_figheight()
            if isinstance(artist, Legend):
                artist.set_bbox_to_anchor(place)
            elif artist:
                artist.set_position(place)
            top -= height

    def _place_y_labels(self, column: Sequence[Axes]) -> float:
        """In line with each other. Returns the room that they and the ticks' labels take."""
        labelled = [axes for axes in column if axes.get_ylabel()]
        reaches = (
            axes.bbox.x0 - label.get_window_extent().x0
            for axes in labelled
            for label in axes.get_yticklabels()
        )
        offset = max(reaches, default=0) / self.figure.dpi + _PAD
        for axes in column:
            shift = ScaledTranslation(-offset, 0, self.figure.dpi_scale_trans)
            axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + shift)
        return offset + _LINE if labelled else 0.0

    def _place_x_labels(self, row: Sequence[Axes]) -> float:
        offset = _LINE + _PAD
        for axes in row:
            shift = ScaledTranslation(0, -offset, self.figure.dpi_scale_trans)
            axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + shift)
        return offset + _LINE if any(axes.get_xlabel() for axes in row) else 0.0


def _room_above(row: Sequence[Axes]) -> float:
    """For the titles, or for a factor that the labels of y have in common."""
    lines = max(len(axes.get_title().splitlines()) for axes in row)
    has_factor = any(axes.yaxis.get_major_formatter().get_offset() for axes in row)
    return _LINE * max(lines, has_factor) + _PAD * bool(lines)
