"""One DMFT point: how it converged, its G(τ) and its Σ(iω)."""

from itertools import cycle

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gutzbench.analysis.orbitals import equivalent_orbitals
from gutzbench.figures import marks, style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import is_ordered, spin_names

_POINTS: Look = {"color": style.COLOURS[0], "marker": "o", "markersize": 2.4, "linewidth": 0.7}


def draw(sources: Sources) -> Figure:
    point = sources.data
    sheet = Sheet([1.55, 1.55], 3, stacked=False)
    history, (green, real, imaginary) = sheet.grid

    for axes, name in zip(history, ("double_occupancy", "energy"), strict=False):
        _draw_with_errors(axes, point, "iteration", f"history_{name}", _POINTS)
        value, error = float(point[name]), float(point[f"{name}_err"])
        axes.axhspan(value - error, value + error, color="0.85", linewidth=0)
        axes.set_ylabel(style.axis_label(name, point))
        axes.set_title(f"{style.number(value)} ± {error:.1e}")
    residual = point.history_residual.values.clip(1e-12)
    history[2].plot(point.iteration, residual, **_POINTS)
    marks.log_axis(history[2], "y", *marks.padded(residual, 0.06))
    history[2].set_ylabel("self-consistency residual")
    for axes in history:
        axes.set_xlabel("bath enlargement" if "bath_levels" in point.attrs else "iteration")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))

    orbitals = _distinct_orbitals(point)
    for (_, part), colour in zip(orbitals, cycle(style.COLOURS)):
        G, error = part.green_function.values, part.green_function_err.values
        marks.band(green, part.tau.values, -G, error, colour)
        for axes, name in ((real, "self_energy_real"), (imaginary, "self_energy_imag")):
            _draw_with_errors(axes, part, "omega", name, _POINTS | {"color": colour})
    green.set(xlabel=style.in_unit("τ", point, -1), ylabel="$-G(τ)$")
    for axes, word in ((real, "Re"), (imaginary, "Im")):
        axes.set_xlabel(style.in_unit("ω_n", point))
        axes.set_ylabel(f"{word} {style.in_unit('Σ(iω_n)', point)}")
    # At particle–hole symmetry Re Σ is constant, and the axis would zoom in on rounding.
    low, high = real.get_ylim()
    margin = max(0.05 - (high - low), 0) / 2
    real.set_ylim(low - margin, high + margin)

    where = ", ".join(style.setting(axis, float(point[axis]), point) for axis in ("U", "T"))
    outcome = point.reason if point.converged else f"NOT CONVERGED: {point.reason}"
    if "average_sign" in point:
        outcome += f"; average sign {float(point.average_sign):.3f}"
    heading = style.heading(point, float(point.delta))
    return sheet.finish(
        f"{heading}, {where}. {style.reference_name(point)}\n{style.literal(outcome, 110)}",
        below=[(x, {"color": c}) for (x, _), c in zip(orbitals, cycle(style.COLOURS)) if x],
        note=style.escaped(" ".join(point.attrs.get("warning", "").splitlines())),
    )


def _draw_with_errors(axes: Axes, data: xr.Dataset, along: str, name: str, look: Look) -> None:
    x, y = data[along].values, data[name].values
    axes.plot(x, y, color=look["color"], linewidth=0.7)
    marks.error_bars(axes, x, y, data[f"{name}_err"].values, look)
    axes.ticklabel_format(axis="y", useOffset=False)


def _distinct_orbitals(point: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Each with its name for the legend, and apart for each spin if these differ."""
    parts, names = [("", point)], spin_names(point.attrs)
    if "orbital" in point.dims:
        groups = equivalent_orbitals(point)
        parts = [(style.orbitals_label(point, x), point.sel(orbital=x[0])) for x in groups]
    if "spin" not in point.dims:
        return [(names[0], point)] if is_ordered(point.attrs) else parts
    return [
        (f"{label}, {name}".removeprefix(", "), part.isel(spin=spin))
        for label, part in parts
        for spin, name in enumerate(names)
    ]
