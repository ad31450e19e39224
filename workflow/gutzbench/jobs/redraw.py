"""Draw the figures of a finished run again, from its datasets alone."""

from pathlib import Path

from gutzbench.analysis.scores import scored
from gutzbench.axes import axes_of
from gutzbench.figures import figure_names, joint_figures
from gutzbench.figures.render import render_all
from gutzbench.figures.sources import Sources
from gutzbench.symbols import TRANSITIONS


def run(benchmark: str, folder: str, *names: str) -> None:
    """Without `names`, all of them. Each case of a run with axes has a benchmark of its own."""
    sources = Sources(Path(benchmark))
    possible = _of_whole_run(sources) if axes_of(sources.data) else _of_case(sources)
    if unknown := [name for name in names if name not in possible]:
        raise ValueError(f"{benchmark} has no figure {unknown[0]}, only {', '.join(possible)}")
    render_all({name: possible[name] for name in names or possible}, Path(folder))


def _of_whole_run(sources: Sources) -> dict[str, Sources]:
    data = sources.data
    return {
        name: sources if file == "benchmark.nc" else Sources(sources.path.with_name(file))
        for name, file in joint_figures(data.delta.values, axes_of(data), data.coords).items()
    }


def _of_case(sources: Sources) -> dict[str, Sources]:
    data, has_spectra = sources.data, sources.path.with_name("spectra.nc").exists()
    possible = figure_names(
        data.delta.values,
        data.method.values,
        orbitals=any(name.startswith("orbital") for name in scored(data)),
        transition=next((x for x in TRANSITIONS.values() if f"{x}_temperature" in data), ""),
        bands=sources.path.with_name("bands.nc").exists(),
        spectra=has_spectra,
        path="k_corners" in (sources.spectra if has_spectra else data).attrs,
        susceptibility="susceptibility" in data,
    )
    if not sources.methods:
        possible = [name for name in possible if not name.startswith("methods")]
    return dict.fromkeys(possible, sources)
