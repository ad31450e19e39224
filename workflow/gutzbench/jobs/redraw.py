"""Draw the figures of a finished run again, from its datasets alone."""

from pathlib import Path

from gutzbench.analysis.scores import scored
from gutzbench.figures import figure_names
from gutzbench.figures.render import render_all
from gutzbench.figures.sources import Sources


def run(benchmark: str, folder: str, *names: str) -> None:
    """Without `names`, all of them."""
    sources = Sources(Path(benchmark))
    data, has_spectra = sources.data, Path(benchmark).with_name("spectra.nc").exists()
    possible = figure_names(
        data.delta.values,
        data.method.values,
        orbitals=any(name.startswith("orbital") for name in scored(data)),
        neel="neel_temperature" in data,
        bands=Path(benchmark).with_name("bands.nc").exists(),
        spectra=has_spectra,
        path=has_spectra and "k" in sources.spectra.dims,
    )
    if not sources.methods:
        possible = [name for name in possible if not name.startswith("methods")]
    if unknown := [name for name in names if name not in possible]:
        raise ValueError(f"{benchmark} has no figure {unknown[0]}, only {', '.join(possible)}")
    render_all(dict.fromkeys(names or possible, sources), Path(folder))
