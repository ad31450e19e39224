"""From a figure's name to its PDF and PNG."""

import io
import multiprocessing
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from fontTools import subset  # type: ignore[import-untyped]
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from PIL import Image

from gutz.files.records import write_atomically
from gutzbench.figures import KINDS, parse_figure_name
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import STYLE


def render_all(wanted: Mapping[str, Sources], folder: Path, cores: int = 1) -> None:
    """Draws the figures of these names, in this process and at most `cores` − 1 forks of it."""
    if "fork" not in multiprocessing.get_all_start_methods():
        cores = 1
    for sources in wanted.values():
        sources.data  # noqa: B018 (read once, and refuse a damaged file before any work)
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
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        figure = draw(name, sources)
        write_atomically(folder / f"{name}.png", _png(figure))
        write_atomically(folder / f"{name}.pdf", _pdf(figure))


def draw(name: str, sources: Sources) -> Figure:
    kind, delta = parse_figure_name(name)
    module = import_module(f"gutzbench.figures.{KINDS[kind].module}")
    return module.draw(sources) if delta is None else module.draw(sources, delta)


def _png(figure: Figure) -> bytes:
    """In 256 colours, which look the same at a third of the size, unless it has shades."""
    canvas, buffer = cast(FigureCanvasAgg, figure.canvas), io.BytesIO()
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    if not any(axes.images for axes in figure.axes):
        image = image.quantize(method=Image.Quantize.FASTOCTREE)
        # Each colour has become the mean of those near it, and so the background a shade of grey.
        palette = np.reshape(image.getpalette() or [], (-1, 3))
        palette[cast(int, image.getpixel((0, 0)))] = 255
        image.putpalette(palette.ravel().tolist())
    image.save(buffer, "png", dpi=(figure.dpi, figure.dpi))
    return buffer.getvalue()


def _pdf(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with _lean_fonts():
        # Without a date, the same data give the same bytes.
        FigureCanvasPdf(figure).print_pdf(buffer, metadata={"CreationDate": None})
    return buffer.getvalue()


@contextmanager
def _lean_fonts() -> Iterator[None]:
    """Embed fonts without their tables for typesetting.

    A PDF has every glyph placed already, and cutting these tables down to the glyphs in use takes
    a third of a figure's time. Matplotlib has no setting for it.
    """
    usual = subset.load_font

    def lean(*arguments: Any, **keywords: Any) -> Any:
        font = usual(*arguments, **keywords)
        for table in {"GDEF", "GPOS", "GSUB", "MATH", "kern"} & set(font.keys()):
            del font[table]
        return font

    subset.load_font = lean
    try:
        yield
    finally:
        subset.load_font = usual
