"""What each method's accuracy costs."""

import numpy as np
from matplotlib.figure import Figure

from gutzbench.analysis.scores import scorecard
from gutzbench.figures import marks, style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import SCORED, method_name

_FLOOR = 1e-8  # an exact result has no place on a logarithmic axis
_STAR: Look = {"color": "k", "marker": "*", "markersize": 6, "linestyle": ""}


def draw(sources: Sources) -> Figure:
    card = scorecard(sources.data, SCORED)
    sheet = Sheet([1.4] * len(SCORED))
    looks = [_STAR | style.point_look(i) | {"markersize": 4.5} for i in range(card.sizes["method"])]
    key = list(zip(map(method_name, card.method.values), looks, strict=True))
    key.append((f"{style.reference_name(sources.data)}:\nits own standard error", _STAR))

    # Over (method, δ), with DMFT as the last method.
    seconds = np.vstack([card.cpu_time, card.dmft_cpu_time])
    for (axes,), observable in zip(sheet.grid, SCORED, strict=True):
        scores = card.sel(observable=observable)
        errors = np.vstack([scores.mean_error, scores.dmft_error.mean("method")]).clip(_FLOOR)
        marks.log_axis(axes, "x", *marks.padded(seconds, 0.1))
        axes.set_ylabel(f"mean {style.short_label(observable, card, '|Δ{}|')}")
        if not scores.points.sum():
            axes.text(0.5, 0.5, "no DMFT value", ha="center", transform=axes.transAxes)
            axes.set_yticks([])
            continue
        marks.log_axis(axes, "y", *marks.padded(errors, 0.15))
        axes.grid(linewidth=0.3, color="0.85")
        axes.set_axisbelow(True)
        for x, y, look in zip(seconds, errors, [*looks, _STAR], strict=True):
            axes.plot(x, y, **look)
        outside = scores.unphysical.values > 0
        x, y = seconds[:-1][outside], errors[:-1][outside]
        sheet.mark(axes, x, y, "has unphysical values", style.HALO)
    axes.set_xlabel("CPU seconds per point")
    return sheet.finish(f"{style.heading(sources.data)}\none marker for each filling", below=key)
