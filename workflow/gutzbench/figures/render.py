"""From a figure's name to its PDF and PNG."""

import io
from importlib import import_module
from pathlib import Path

import matplotlib as mpl

from gutzbench.figures import KINDS, parse_figure_name
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import STYLE
from gutzbench.store.records import write_atomically

# Without a date, the same data give the same bytes.
_METADATA = {"png": {}, "pdf": {"CreationDate": None}}


def render(name: str, sources: Sources, folder: Path) -> None:
    kind, delta = parse_figure_name(name)
    draw = import_module(f"gutzbench.figures.{KINDS[kind]}").draw
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        figure = draw(sources) if delta is None else draw(sources, delta)
        for suffix, metadata in _METADATA.items():
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, metadata=metadata)
            figure.set_layout_engine("none")  # laid out once is enough
            write_atomically(folder / f"{name}.{suffix}", buffer.getvalue())
