"""From a figure's name to its PDF and PNG."""

import io
import multiprocessing
from collections.abc import Collection, Mapping
from importlib import import_module
from pathlib import Path

import matplotlib as mpl

from gutzbench.figures import KINDS, parse_figure_name
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import STYLE
from gutzbench.store.records import write_atomically

# Without a date, the same data give the same bytes.
_METADATA = {"png": {}, "pdf": {"CreationDate": None}}


def render_all(wanted: Mapping[str, Sources], folder: Path, cores: int = 1) -> None:
    """Draws the figures of these names, in this process and at most `cores` − 1 forks of it."""
    if "fork" not in multiprocessing.get_all_start_methods():
        cores = 1
    own, *others = _shares(wanted, cores)

    def work(names: list[str]) -> None:
        for name in names:
            render(name, wanted[name], folder)
            print(f"drew {folder / name}", flush=True)

    forks = [multiprocessing.get_context("fork").Process(target=work, args=[s]) for s in others]
    for fork in forks:
        fork.start()
    try:
        work(own)
    finally:
        for fork in forks:
            fork.join()
    for fork, names in zip(forks, others, strict=True):
        if fork.exitcode:
            raise ValueError(f"could not draw all of {', '.join(names)}")


def _shares(names: Collection[str], cores: int) -> list[list[str]]:
    """The largest figure first, each to the process that has least to do."""

    def effort(name: str) -> int:
        return KINDS[parse_figure_name(name)[0]].effort

    shares: list[list[str]] = [[] for _ in range(max(1, min(cores, len(names))))]
    for name in sorted(names, key=effort, reverse=True):
        min(shares, key=lambda share: sum(map(effort, share))).append(name)
    return shares


def render(name: str, sources: Sources, folder: Path) -> None:
    kind, delta = parse_figure_name(name)
    draw = import_module(f"gutzbench.figures.{KINDS[kind].module}").draw
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        figure = draw(sources) if delta is None else draw(sources, delta)
        for suffix, metadata in _METADATA.items():
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, metadata=metadata)
            figure.set_layout_engine("none")  # laid out once is enough
            write_atomically(folder / f"{name}.{suffix}", buffer.getvalue())
