"""What each method's accuracy costs."""

from itertools import cycle

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gutzbench.analysis.scores import scorecard
from gutzbench.figures import style
from gutzbench.figures.sources import Sources
from gutzbench.symbols import SCORED, SYMBOLS

_FLOOR = 1e-8  # an exact result has no place on a logarithmic axis


def draw(sources: Sources) -> Figure:
    card = scorecard(sources.data)
    figure = Figure(figsize=(style.COLUMN, 5.4))
    column = figure.subplots(len(SCORED), sharex=True)
    looks = dict(
        zip(card.method.values, cycle(zip(style.COLOURS, style.MARKERS, strict=True)), strict=False)
    )
    for axes, observable in zip(column, SCORED, strict=True):
        scores = card.sel(observable=observable)
        for method, (colour, marker) in looks.items():
            own = scores.sel({"method": method})
            axes.plot(own.cpu_time, own.mean_error.clip(_FLOOR), marker, color=colour, ms=4.5)
        axes.plot(scores.dmft_cpu_time, scores.dmft_error.mean("method"), "k*", ms=6)
        axes.set_ylabel(f"mean $|Δ{SYMBOLS[observable]}|$")
        if scores.points.sum():
            axes.set(xscale="log", yscale="log")
            axes.margins(0.1, 0.15)
            axes.grid(linewidth=0.3, color="0.85")
        else:
            axes.text(0.5, 0.5, "no DMFT value", ha="center", transform=axes.transAxes)
            axes.set_yticks([])
    column[-1].set_xlabel("CPU seconds per point")
    handles = [
        Line2D([], [], color=colour, marker=marker, linestyle="", ms=4.5, label=method)
        for method, (colour, marker) in looks.items()
    ]
    reference = f"{style.reference_name(sources.data)}:\nits own standard error"
    handles.append(Line2D([], [], color="k", marker="*", linestyle="", ms=6, label=reference))
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    figure.suptitle(f"{style.heading(sources.data)}, one marker for each δ")
    figure.align_ylabels(column)
    return figure
