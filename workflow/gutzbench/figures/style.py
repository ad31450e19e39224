"""One look for all figures: journal widths, and colours that colour-blind readers tell apart."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gutz.model.observables import describe
from gutzbench.symbols import (
    CRITICAL,
    SCORE_SYMBOLS,
    Scales,
    evenly_picked,
    method_name,
    orbitals_name,
    subject_name,
    title_words,
)

Look = dict[str, Any]  # keywords of a Line2D

COLUMN, PAGE = 3.4, 7.0  # inches
# Okabe and Ito's palette. Markers repeat what the colours say.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "p")
DASHES = ("-", (0, (4, 1.6)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
# The palette's yellow is kept for highlighting what is unphysical, from behind.
HIGHLIGHT: Look = {"color": "#F0E442", "marker": "o", "ms": 5.5, "mew": 0, "lw": 5.5, "zorder": 1}
HIGHLIGHT |= {"solid_capstyle": "butt"}
HALO: Look = HIGHLIGHT | {"ms": 9, "linestyle": ""}  # around a single marker
POINT: Look = {"marker": "o", "linestyle": ""}
ZERO: Look = {"color": "0.6", "linewidth": 0.4, "zorder": 0.7}  # the line y = 0
BAND: Look = {"linewidth": 4, "solid_capstyle": "butt"}  # stands for an area in a legend

STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # left to Matplotlib, it is worked out anew at every draw
    "axes.titlepad": 5,
    "axes.linewidth": 0.6,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.borderpad": 0.1,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.3,
    "legend.borderaxespad": 0,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0.7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "figure.dpi": 250,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}

_D_ORBITAL = re.compile(r"(?<!\S)d(z2|xz|yz|x2-y2|xy)(?![^\s,])")
_HEADING = 52  # letters on a line
_AXIS_WORDS = {"T": "temperature", "neel_temperature": "Néel temperature"}
_AXIS_WORDS |= {"curie_temperature": "Curie temperature", "delta": "doping", "n": "filling"}
_AXIS_WORDS |= {"orbital_filling": "filling", "U": "interaction"}
_AXIS_WORDS |= {"correlation_energy": "energy", "correlation_free_energy": "free energy"}
_MATH = {"local_moment": "M^2", "neel_temperature": r"T_\mathrm{N}"}
_MATH |= {"curie_temperature": r"T_\mathrm{C}", "delta": "δ"}
_MATH |= {"correlation_energy": r"E_\mathrm{corr}", "correlation_free_energy": r"F_\mathrm{corr}"}


def in_unit(symbol: str, data: xr.Dataset, power: int = 1) -> str:
    """Such as E/D, or E (eV), for a quantity that is this power of an energy: 1, 0 or −1."""
    if Scales(data.attrs).in_kelvin:
        return f"${symbol}$" + {1: " (eV)", 0: "", -1: " (1/eV)"}[power]
    return f"${symbol}" + {1: "/D$", 0: "$", -1: " D$"}[power]


def short_label(name: str, data: xr.Dataset, form: str = "{}") -> str:
    """A variable's symbol, in a `form` such as "Δ{}", with the unit in which `Scales` shows it."""
    symbol = form.format(_MATH.get(name) or SCORE_SYMBOLS.get(name, name))
    unit = describe("filling" if name == "n" else name)["units"]
    if Scales(data.attrs).in_kelvin and name in ("T", *CRITICAL):
        return f"${symbol}$ (K)"
    # A model's T/D has taken k_B as 1.
    if Scales(data.attrs).in_kelvin and unit == "k_B":
        return rf"${symbol}$ ($k_\mathrm{{B}}$)"
    return in_unit(symbol, data, int(unit == "D"))


def axis_label(name: str, data: xr.Dataset) -> str:
    words = _AXIS_WORDS.get(name, name.removeprefix("orbital_").replace("_", " "))
    return f"{words} {short_label(name, data)}"


def setting(axis: str, value: float, data: xr.Dataset) -> str:
    """Such as U = 4 eV, or δ = −0.2."""
    scales = Scales(data.attrs)
    name = "δ" if scales.name(axis) == "delta" else f"${scales.name(axis)}$"
    return f"{name} = {number(float(scales.shown(axis, value)))}{scales.unit(axis)}"


def literal(text: str, longest: int = 40) -> str:
    """The user's text, wrapped to fit."""
    return escaped("\n".join(textwrap.wrap(text, longest, max_lines=3)))


def escaped(text: str) -> str:
    """Safe from Matplotlib's math mode."""
    return text.replace("$", r"\$")


def number(value: float) -> str:
    return f"{value:.6g}".replace("-", "−")


def reference_name(data: xr.Dataset) -> str:
    return method_name("dmft", data.solver)


def line_look(index: int) -> Look:
    """No two of the first 24 are the same."""
    rounds, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[(colour + rounds) % len(DASHES)]}


def point_look(index: int) -> Look:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def colour_key(axis: str, values: Sequence[float], data: xr.Dataset) -> list[tuple[str, Look]]:
    """The legend of values of U or T that take the colours in turn."""
    return [(setting(axis, x, data), {"color": c}) for x, c in zip(values, COLOURS, strict=False)]


def column_title(method: str, columns: int) -> str:
    return literal(method_name(method), 90 // columns)


def stalled_note(method: str, data: xr.Dataset) -> str:
    end = " in at least one orbital" if data.sizes.get("orbital", 1) > 1 else ""
    end = end if "orbital" in data.dims else " and d = 0"
    return (
        f"Stalled: on cooling, the {method_name(method)} ends at Z = 0{end}, "
        "even where the Gutzwiller ground state is a metal."
    )


def heading(data: xr.Dataset, delta: float | None = None) -> str:
    subject = subject_name(data.attrs)
    doping = "" if delta is None else f", {setting('delta', delta, data)}"
    # A line ends between two phrases, if it can.
    phrases = [x.replace(" -", " −") for x in title_words(data.attrs) if x != subject]
    glued = ", ".join(x.replace(" ", "\0") if len(x) < _HEADING else x for x in phrases)
    lines = textwrap.wrap(glued, _HEADING, break_on_hyphens=False)
    atom = [line.replace("\0", " ") for line in lines]
    return "\n".join([literal(subject, 42) + doping, *atom])


def as_paramagnet(data: xr.Dataset) -> xr.Dataset:
    """For the title of χ, which knows nothing of the model's order or field."""
    plain = data.copy()
    plain.attrs = {key: x for key, x in data.attrs.items() if key not in ("order", "field")}
    return plain


def orbitals_label(data: xr.Dataset, alike: Sequence[int]) -> str:
    """With the d orbitals typeset. A file's names have only letters, digits, _, + and -."""
    return _D_ORBITAL.sub(
        lambda found: f"$d_{{{found[1].replace('2', '^2')}}}$", orbitals_name(data.attrs, alike)
    )


def spread(values: Sequence[float], favourite: float | None = None) -> list[float]:
    """As many of `values` as there are colours, evenly picked."""
    chosen = evenly_picked(values, len(COLOURS))
    if favourite is not None and favourite in values:
        chosen[int(np.argmin(np.abs(np.subtract(chosen, favourite))))] = favourite
    return chosen
