"""One DMFT point: how it converged, its G(τ) and its Σ(iω)."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gutzbench.figures import marks, style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look

_COLOUR = style.COLOURS[0]
_POINTS: Look = {"color": _COLOUR, "marker": "o", "markersize": 2.4, "linewidth": 0.7}


def draw(sources: Sources) -> Figure:
    point = sources.data
    sheet = Sheet(style.PAGE, [1.55, 1.55], 3, stacked=False)
    history, (green, real, imaginary) = sheet.grid

    def draw_with_errors(axes: Axes, along: str, name: str) -> None:
        x, y = point[along].values, point[name].values
        axes.plot(x, y, color=_COLOUR, linewidth=0.7)
        marks.error_bars(axes, x, y, point[f"{name}_err"].values, _POINTS)
        axes.ticklabel_format(axis="y", useOffset=False)

    for axes, name in zip(history, ("double_occupancy", "energy"), strict=False):
        draw_with_errors(axes, "iteration", f"history_{name}")
        value, error = float(point[name]), float(point[f"{name}_err"])
        axes.axhspan(value - error, value + error, color="0.85", linewidth=0)
        axes.set_ylabel(style.AXIS_LABELS[name])
        axes.set_title(f"{style.number(value)} ± {error:.1e}")
    residual = point.history_residual.values.clip(1e-12)
    history[2].plot(point.iteration, residual, **_POINTS)
    marks.log_axis(history[2], "y", *marks.padded(residual, 0.06))
    history[2].set_ylabel("self-consistency residual")
    for axes in history:
        axes.set_xlabel("bath enlargement" if "bath_levels" in point.attrs else "iteration")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))

    tau, G, spread = point.tau.values, point.green_function.values, point.green_function_err.values
    green.fill_between(tau, -G - spread, -G + spread, color=_COLOUR, alpha=0.3, lw=0)
    green.plot(tau, -G, color=_COLOUR)
    green.set(xlabel="$τ D$", ylabel="$-G(τ)$")
    for axes, part, symbol in ((real, "real", "Re"), (imaginary, "imag", "Im")):
        draw_with_errors(axes, "omega", f"self_energy_{part}")
        axes.set(xlabel="$ω_n/D$", ylabel=f"{symbol} $Σ(iω_n)/D$")
    # At particle–hole symmetry Re Σ is constant, and the axis would zoom in on rounding.
    low, high = real.get_ylim()
    margin = max(0.05 - (high - low), 0) / 2
    real.set_ylim(low - margin, high + margin)

    where = f"$U$ = {style.number(float(point['U']))}, $T$ = {style.number(float(point['T']))}"
    outcome = point.reason if point.converged else f"NOT CONVERGED: {point.reason}"
    heading = style.heading(point, float(point.delta))
    return sheet.finish(
        f"{heading}, {where}. {style.reference_name(point)}\n{style.literal(outcome, 110)}"
    )
