"""From a figure's name to its PDF and PNG."""

import io
import multiprocessing
import os
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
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
from gutzbench.figures import parse_figure_name
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import STYLE

# Each module has `draw(sources)` or `draw(sources, delta)`. Most are named for their kind.
_MODULES = {"figure": "paper", "neel": "transitions", "curie": "transitions"}
_MODULES |= {"chiq": "susceptibility_path", "errors": "error_maps"}
_SLOWEST = ("methods", "errors", "orbitals", "dispersion")


def render_all(wanted: Mapping[str, Sources], folder: Path, cores: int = 1) -> None:
    """Draws the figures of these names, in this process or in at most `cores` forks of it."""
    for sources in wanted.values():
        sources.data  # noqa: B018 (read once, and refuse a damaged file before any work)
    # With the slowest first, the processes finish together.
    names = sorted(wanted, key=lambda name: not name.startswith(_SLOWEST))
    if (cores := min(cores, len(names))) < 2:
        for name in names:
            render(name, wanted[name], folder)
        return
    with ProcessPoolExecutor(cores, multiprocessing.get_context("fork"), _end_with_parent) as pool:
        for name, job in [(x, pool.submit(render, x, wanted[x], folder)) for x in names]:
            if error := job.exception():
                raise ValueError(f"could not draw {name}: {error}") from error


def _end_with_parent() -> None:
    """If the job is killed, its pool would otherwise wait for ever for more work."""

    def watch(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()


def render(name: str, sources: Sources, folder: Path) -> None:
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        figure = draw(name, sources)
        write_atomically(folder / f"{name}.png", _png(figure))
        write_atomically(folder / f"{name}.pdf", _pdf(figure))
    print(f"drew {folder / name}", flush=True)


def draw(name: str, sources: Sources) -> Figure:
    kind, delta = parse_figure_name(name)
    module = import_module(f"gutzbench.figures.{_MODULES.get(kind, kind)}")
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
