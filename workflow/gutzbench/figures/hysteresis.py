"""DMFT against U from both starts. Where the two part, a metal and an insulator coexist."""

from matplotlib.figure import Figure

from gutzbench.analysis.scores import impossible
from gutzbench.figures import style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look

_STARTS: dict[str, tuple[str, Look]] = {
    "dmft": ("from a metal", {"marker": ">", "linestyle": "-"}),
    "dmft-insulator": ("from an insulator", {"marker": "<", "linestyle": style.DASHES[1]}),
}


def draw(sources: Sources, delta: float) -> Figure:
    plane, sheet = sources.data.sel(delta=delta), Sheet([1.75, 1.75])
    U = plane["U"].values
    temperatures = style.spread(plane["T"].values.tolist())
    upper, lower = sheet.stacks[0]
    upper.sharex(lower)
    for axes, name in ((upper, "double_occupancy"), (lower, "quasiparticle_weight")):
        for T, colour in zip(temperatures, style.COLOURS, strict=False):
            for method, (_, look) in _STARTS.items():
                curve = plane.sel({"method": method, "T": T})
                y, error, converged = (curve[x].values for x in (name, f"{name}_err", "converged"))
                axes.plot(U, y, color=colour, linestyle=look["linestyle"])
                sheet.dmft_points(axes, U, y, error, converged, look | {"color": colour})
                outside = impossible(curve, name).values
                sheet.mark(axes, U[outside], y[outside], "unphysical", style.HALO)
        axes.set_ylabel(style.axis_label(name, plane))
    title = f"{style.heading(plane, delta)}\n{style.reference_name(plane)}"
    above = style.colour_key("T", temperatures, plane)
    return sheet.finish(title, above, _STARTS.values(), x_label=style.short_label("U", plane))
