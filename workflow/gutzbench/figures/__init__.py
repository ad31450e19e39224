"""Which figures a run has. A name's first word picks the module that draws it."""

from collections.abc import Iterable
from typing import NamedTuple

_PAPER_FIGURES = {0.0: "figure1", -0.2: "figure2"}


class Kind(NamedTuple):
    module: str  # has `draw(sources)`, or `draw(sources, delta)`
    effort: int  # relative CPU time, to share figures out among processes


# By the first word of a figure's name.
KINDS = {
    "figure": Kind("paper", 2),
    "methods": Kind("methods", 5),
    "errors": Kind("error_maps", 3),
    "cost": Kind("cost", 2),
    "hysteresis": Kind("hysteresis", 1),
    "diagnostics": Kind("diagnostics", 2),
}


def figure_names(dopings: Iterable[float], methods: Iterable[str]) -> list[str]:
    """All that can be drawn from the merged datasets."""
    kinds = ["methods", "errors", *["hysteresis"] * ("dmft-insulator" in methods)]
    names = []
    for delta in dopings:
        names.append(_PAPER_FIGURES.get(delta, f"figure_delta{delta:.12g}"))
        names += [f"{kind}_delta{delta:.12g}" for kind in kinds]
    return [*names, "cost"]


def parse_figure_name(name: str) -> tuple[str, float | None]:
    """The kind of a figure, and its δ if it is drawn for one."""
    for delta, paper_name in _PAPER_FIGURES.items():
        if name == paper_name:
            return "figure", delta
    kind, _, rest = name.partition("_")
    return kind, float(rest.removeprefix("delta")) if rest.startswith("delta") else None
