"""The HTML pages, from the templates beside this file. Users' text is escaped in all of them."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from gutz.files.records import read_attributes
from gutzbench.bundle import ROOT
from gutzbench.figures import JOINT_KINDS, KINDS, figure_title, parse_figure_name
from gutzbench.reporting.tables import rounded
from gutzbench.symbols import Scales, glued, in_greek, is_dmft, method_name, with_error

_SHRINK = 2.6  # pixels of a figure to one of the page, so that it prints at about its own size
# The elements that index.html takes from the smaller pages, by their ids.
_PARTS = {"scorecard.html": ("heading", "scorecard", "doubts"), "provenance.html": ("provenance",)}


class _Figure(NamedTuple):
    name: str
    title: str
    caption: str
    png: str  # in base 64
    width: int


def page(template: str, title: str, **content: Any) -> str:
    environment = Environment(
        loader=PackageLoader("gutzbench.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"method_name": method_name, "rounded": rounded, "typeset": _typeset}
    environment.filters |= {"with_scripts": _with_scripts, "with_error": with_error}
    environment.tests["dmft"] = is_dmft
    return environment.get_template(template).render(title=title, **content)


def index_page(folder: Path, names: Sequence[str]) -> str:
    """Made of a run's finished pages and figures, so that no dataset has to be loaded."""
    parts = {
        part: _element(folder / file, part) for file, parts in _PARTS.items() for part in parts
    }
    figures: dict[str, list[_Figure]] = {kind: [] for kind in KINDS}
    scales = Scales(read_attributes(folder / "benchmark.nc"))
    # Half filling comes first, as in the paper.
    for name in sorted(names, key=lambda name: abs(parse_figure_name(name)[1] or 0)):
        figures[parse_figure_name(name)[0]].append(_figure(folder, name, scales))
    # A material's page opens on its scorecard, as the paper has no figure of it.
    paper = [] if figures["thermodynamics"] else figures.pop("figure")
    # A run with axes leads with what it has found along them.
    leading = [x for kind in JOINT_KINDS for x in figures.pop(kind)]
    others = [figure for of_kind in figures.values() for figure in of_kind]
    run_name = parts["heading"].partition("</h1>")[0].striptags()
    title = f"{run_name} – gutzbench"
    return page("index.html", title, parts=parts, leading=leading, paper=paper, others=others)


def caption(kind: str) -> str:
    """Snakemake's report shows the same files, so they hold plain text and no markup."""
    return " ".join((ROOT / "workflow" / "report" / f"{kind}.rst").read_text("utf-8").split())


def _typeset(sentence: str) -> str:
    return glued(in_greek(sentence), "\N{NO-BREAK SPACE}")


def _with_scripts(symbols: str) -> Markup:
    text = re.sub(r"\b(\w)_(\w)\b", r"\1<sub>\2</sub>", str(escape(symbols)))
    text = re.sub(r"(?<=M)2|(?<=K)\^2", "<sup>2</sup>", text)
    return Markup(text.replace("Neel", "Néel").replace("gamma", "γ").replace("chi", "χ"))


def _element(path: Path, name: str) -> Markup:
    found = re.search(rf'<(\w+) id="{name}">.*?</\1>', _read(path).decode(), re.DOTALL)
    if not found:
        raise ValueError(f"{path}: is damaged or out of date. Delete it, and run again")
    return Markup(found[0])


def _figure(folder: Path, name: str, scales: Scales) -> _Figure:
    png = _read(folder / "figures" / f"{name}.png")
    pixels = int.from_bytes(png[16:20], "big")  # the width, in the header
    text = caption(parse_figure_name(name)[0])
    encoded = base64.b64encode(png).decode()
    return _Figure(name, figure_title(name, scales), text, encoded, round(pixels / _SHRINK))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise ValueError(f"{path}: no such file") from None
