"""Which figures a run has. A name's first word is its kind, and picks the module that draws it."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from gutzbench.axes import has_equation_of_state
from gutzbench.symbols import Scales, in_greek

# The title of each kind, in the order of the page. Its caption is workflow/report/<kind>.rst.
KINDS = {
    "figure": "As in the paper",
    "structures": "Which structure is stable",
    "volume": "The volume at zero pressure",
    "thermodynamics": "Thermodynamics",
    "along": "Along the axes",
    "neel": "The Néel temperature",
    "curie": "The Curie temperature",
    "susceptibility": "The susceptibility",
    "chiq": "The susceptibility along a path",
    "bands": "The bands",
    "spectra": "Spectra",
    "dispersion": "The spectrum along a path",
    "orbitals": "Each orbital",
    "methods": "Every observable",
    "errors": "Where each method errs",
    "cost": "What accuracy costs",
    "hysteresis": "Hysteresis",
    "diagnostics": "One DMFT point",
    "quench": "After a quench",
}
JOINT_KINDS = ("structures", "volume", "along")  # of a run with axes, besides those of its cases
_PAPER_FIGURES = {0.0: "figure1", -0.2: "figure2"}


def figure_names(
    dopings: Iterable[float],
    methods: Collection[str],
    *,
    orbitals: bool = False,
    transition: str = "",
    bands: bool = False,
    spectra: bool = False,
    path: bool = False,
    susceptibility: bool = False,
) -> list[str]:
    """All that can be drawn from the merged datasets, given their DMFT methods."""
    at_each_delta = {"methods": True, "errors": True, "hysteresis": "dmft-insulator" in methods}
    at_each_delta |= {"spectra": spectra, "dispersion": spectra and path, "orbitals": orbitals}
    at_each_delta |= {"susceptibility": susceptibility, "chiq": susceptibility and path}
    # Bands that are worth a figure are those of a material, or of a model of one.
    at_each_delta["thermodynamics"] = bands
    wanted = {}
    for delta in dopings:
        wanted[_PAPER_FIGURES.get(delta, f"figure_delta{delta:.12g}")] = True
        wanted |= {f"{kind}_delta{delta:.12g}": has for kind, has in at_each_delta.items()}
    wanted |= {"cost": True, transition: bool(transition), "bands": bands}
    return [name for name, has in wanted.items() if has]


def parse_figure_name(name: str) -> tuple[str, float | None]:
    """The kind of a figure, and its δ if it is drawn for one."""
    for delta, paper_name in _PAPER_FIGURES.items():
        if name == paper_name:
            return "figure", delta
    kind, _, rest = name.partition("_")
    if kind not in KINDS:
        raise ValueError(f"there is no figure {name!r}; names start with {', '.join(KINDS)}")
    return kind, float(rest.removeprefix("delta")) if rest.startswith("delta") else None


def figure_title(name: str, scales: Scales) -> str:
    kind, delta = parse_figure_name(name)
    title = f"Figure {name[-1]}" if name in _PAPER_FIGURES.values() else KINDS[kind]
    return title if delta is None else f"{title}, {in_greek(scales.phrase('delta', delta, 6))}"


def joint_figures(
    dopings: Iterable[float], axes: Collection[str], of_structures: Mapping[Any, Any]
) -> dict[str, str]:
    """The dataset that each is drawn from, by its name."""
    files = {f"along_delta{delta:.12g}": "benchmark.nc" for delta in dopings}
    if "structure" in axes:
        files["structures"] = "structures.nc"
    if has_equation_of_state(of_structures):
        files["volume"] = "structures.nc"
    return files


def remove_figures(folder: Path, kinds: Iterable[str]) -> None:
    """Those that an earlier config of the same name has left would pass for the present one's."""
    for kind in kinds:
        for end in ("", "[12]", "_delta*", "_U*"):
            for file in folder.glob(f"figures/{kind}{end}.p[dn][fg]"):
                file.unlink()
