"""Compute the quenches of the published figure, and draw it."""

from pathlib import Path

from gutzbench.analysis.provenance import commit
from gutzbench.analysis.thermalisation import quenches
from gutzbench.figures.render import render_all
from gutzbench.figures.sources import Sources
from gutzbench.store.datasets import read_dataset, write_dataset


def run(benchmark: str, folder: str) -> None:
    path = Path(folder, "quench.nc")
    write_dataset(path, quenches(read_dataset(benchmark)).assign_attrs(commit=commit()))
    render_all({"quench": Sources(path)}, path.parent)
