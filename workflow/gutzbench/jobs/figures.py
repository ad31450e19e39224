"""Draw many figures of a run in one job, which imports Matplotlib once."""

from pathlib import Path

from gutzbench.figures import parse_figure_name
from gutzbench.figures.render import render_all
from gutzbench.figures.sources import Sources, load_overlay


def run(folder: str, overlay: str, cores: str, point_file: str, *names: str) -> None:
    """`point_file` is for the diagnostics figure, and is empty if none is named."""
    merged = Sources(Path(folder, "benchmark.nc"), load_overlay(Path(overlay)))
    of_point = [name for name in names if parse_figure_name(name)[0] == "diagnostics"]
    if len(of_point) > bool(point_file):
        raise ValueError(f"{of_point[-1]} needs the file of its point")
    wanted = {name: Sources(Path(point_file)) if name in of_point else merged for name in names}
    render_all(wanted, Path(folder, "figures"), int(cores))
