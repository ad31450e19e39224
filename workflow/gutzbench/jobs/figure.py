"""Draw one figure from a run's datasets or, for diagnostics, from the file of a point."""

from pathlib import Path

from gutzbench.figures.render import render_all
from gutzbench.figures.sources import Sources, load_overlay


def run(output: str, data: str, overlay: str) -> None:
    path = Path(output)
    render_all({path.stem: Sources(Path(data), load_overlay(Path(overlay)))}, path.parent)
