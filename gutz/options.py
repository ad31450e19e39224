"""From what a user gives to the Hamiltonian, with a check on each option."""

import math
import re
import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from gutz.files.source import NO_F_SHELL, as_list
from gutz.files.text import InputWarning, number_of, parse_number, typed_number, words_of
from gutz.lattices import LatticeLike, find_lattice
from gutz.lattices.d_shell import doubts_on_d_shells
from gutz.model.bands.linear_density import MAX_BANDWIDTH, MIN_BANDWIDTH
from gutz.model.cell import numbered
from gutz.model.checks import checked_name, finite_number, is_list, within
from gutz.model.hamiltonian import (
    INTERACTIONS,
    MAX_FLIPPING_ORBITALS,
    MAX_ORBITALS,
    ORDERS,
    SLATER,
    Model,
    site_couplings,
)
from gutz.model.lattice import Lattice
from gutz.model.magnetic import with_order
from gutz.model.pattern import Wavevector
from gutz.model.point import MAX_INTERACTION, checked_doping, checked_interaction
from gutz.model.site.couplings import D_ORBITALS, Couplings
from gutz.model.site.double_counting import FORMULAS, DoubleCounting

# J = U/3, typed to four digits, may exceed it by this fraction.
_ROUNDING_OF_J = 5e-4
# δ = −0.3333 means −1/3, but −0.333 is a doping that someone may want.
_DIGITS_OF_A_THIRD = range(4, 13)
_SIGNS = dict.fromkeys(("1", "+1", "+", "up", "u", "↑"), 1)
_SIGNS |= dict.fromkeys(("-1", "-", "down", "dn", "d", "↓"), -1)
_FRACTIONS = {"½": "1/2", "¼": "1/4", "¾": "3/4", "⅓": "1/3", "⅔": "2/3"}
_PLAIN = str.maketrans(_FRACTIONS | {"−": "-", "–": "-"} | dict.fromkeys("()[];", " "))
_NO_LIST = Mapping | Set | bytes  # though each can be iterated
_ONE_NUMBER_OR_TWO = re.compile(r"(-?\d+),(0|[1-9]\d*)")


def build_model(
    U: float,
    delta: float | None,
    lattice: LatticeLike = "bethe",
    *,
    orbitals: int | None = None,
    J: float = 0,
    interaction: str = "kanamori",
    levels: Iterable[float] | None = None,
    widths: Iterable[float] | None = None,
    field: float = 0,
    order: str = "none",
    wavevector: Iterable[float] | None = None,
    spins: Iterable[int] | None = None,
    double_counting: str | float | Iterable[float] = "auto",
) -> Model:
    """Check what the user gave. Each mistake is a ValueError of one line.

    Without `orbitals`, a site has as many as the lattice's file gives it, or else one. Without
    `delta`, the filling is the one that the file states.
    """
    U = checked_interaction(U)
    delta = None if delta is None else checked_doping(delta)
    interaction = checked_name("interaction", interaction, INTERACTIONS)
    order = checked_name("order", order, ORDERS)
    magnetism = checked_wavevector(wavevector), checked_spins(spins), checked_field(field)
    counting = checked_double_counting(double_counting)
    own = find_lattice(lattice, None if orbitals is None else checked_orbitals(orbitals))
    cell, orbitals = own.cell, max(map(len, own.cell.sites))
    if pair := _ONE_NUMBER_OR_TWO.fullmatch(str(counting)):
        counting = _with_decimal_comma(pair, len(cell.sites))
    _check_sizes(interaction, finite_number("J", J), cell.sites)
    couplings = site_couplings(own, interaction)
    J = _checked_hund_coupling(J, U, interaction, couplings)
    levels = _per_orbital("levels", levels, orbitals, 0.0, (-MAX_INTERACTION, MAX_INTERACTION))
    widths = _per_orbital("widths", widths, orbitals, 1.0, (MIN_BANDWIDTH, MAX_BANDWIDTH))
    placed = own.placed(levels, widths)
    doubts: tuple[str, ...] = ()
    if J and interaction == SLATER:
        doubts = doubts_on_d_shells(own.origin, levels)
        placed = placed.told_apart(numbered([kind for site in couplings for kind in site.kinds]))
    delta = snapped_doping(own_doping(own) if delta is None else delta, cell.orbitals)
    if isinstance(counting, tuple):
        placed, counting = _counted_by_site(placed, counting)
    elif counting == "auto":
        counting = "fll" if placed.cell.exchanges_charge else 0.0
    model = Model(U, delta, placed, J, interaction, widths, "none", counting, doubts)
    model = with_order(model, order, *magnetism)
    if model.approximation not in own.approximation:
        warnings.warn(model.approximation, InputWarning, stacklevel=2)
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return model


MODEL_OPTIONS = tuple(build_model.__kwdefaults__ or ())


def pop_model_options(options: dict[str, Any]) -> dict[str, Any]:
    """Take the model's keywords out of `options`, which keeps those of the method."""
    return {name: options.pop(name) for name in MODEL_OPTIONS if name in options}


def own_doping(lattice: Lattice) -> float:
    if lattice.origin.filling is None:
        raise ValueError(f"delta must be a number, as {lattice.bands[0].name} states no filling")
    return checked_doping(lattice.origin.filling / lattice.cell.capacity - 1)


def checked_field(value: object) -> float:
    return 0.0 if value is None else _potential("field", value)


def typed_wavevector(value: object) -> list[float]:
    """Any three entries, from a list or from text such as "(1/2, 1/4, 0)"."""
    if re.search("pi|π", text := _as_text("wavevector", value)):
        raise ValueError("a wave vector is in units of the reciprocal vectors, so write 1/2 for pi")
    if len(words := words_of(text, 3)) != 3:
        raise ValueError(
            f"wavevector needs three entries, and {text[:60]!r} is not three numbers; write it as "
            "[1/2, 1/2, 0] (in a command: 1/2 1/2 0)"
        )
    return [*map(number_of, words)]


def checked_wavevector(value: object) -> Wavevector | None:
    """That of an order, whose entries are 0 or ½."""
    if value is None:
        return None
    entries = typed_wavevector(value)
    if wrong := [entry for entry in entries if abs(entry) not in (0, 0.5)]:
        raise ValueError(
            f"each entry of wavevector must be 0 or 1/2, in units of the reciprocal vectors, not "
            f"{wrong[0]:g}; for a longer period, write a larger cell and give its spins"
        )
    return tuple(map(abs, entries))


def checked_spins(value: object) -> tuple[int, ...] | None:
    """Signs, each +1 or −1, from a list or from text such as "+ -", "+-" or "up down"."""
    if value is None:
        return None
    found = re.findall(r"[+-]?\d[\d.]*|[^\W\d]+|[^\s,]", _as_text("spins", value))
    words = [word.removesuffix(".0") for word in found]
    if wrong := [word for word in words if word not in _SIGNS]:
        raise ValueError(
            f"{wrong[0][:20]!r} is no sign; spins takes 1 or -1 for each site, as in [1, -1] "
            "(in a command: 1 -1)"
        )
    return tuple(_SIGNS[word] for word in words)


def _as_text(name: str, value: object) -> str:
    """The entries in lower case and without brackets, whether they came as a list or as text."""
    if isinstance(value, _NO_LIST):
        raise ValueError(f"{name} must be a list of numbers, not {value!r}")
    return " ".join(str(np.asarray(x)) for x in as_list(value)).lower().translate(_PLAIN).strip()


def checked_double_counting(value: object) -> DoubleCounting:
    """A formula's name, "auto", V_dc, or a list with V_dc of each site.

    Numbers may be spelled out as in a config or a command. Text such as "8,10" stays text, as only
    the cell can tell whether it may mean two numbers.
    """
    if is_list(value) and not isinstance(value, _NO_LIST):
        return tuple(_potential("each entry of double_counting", x) for x in as_list(value))
    if isinstance(value, str) and parse_number(value) is None:
        try:
            return checked_name("double_counting", value, ("auto", *FORMULAS))
        except ValueError as error:
            raise ValueError(
                f"{error}, or give a number, or a list with one for each site"
            ) from None
    shift, text = _potential("double_counting", value), str(value).strip()
    return text if _ONE_NUMBER_OR_TWO.fullmatch(text) else shift


def _with_decimal_comma(pair: re.Match[str], sites: int) -> float:
    first, second = pair.groups()
    if sites == 2:
        raise ValueError(
            f"double_counting {pair[0]!r} can be read in two ways; write {first}.{second} for both "
            f"sites, or for each its own [{first}, {second}] (in a command: {first} {second})"
        )
    return _potential("double_counting", pair[0])


def _potential(name: str, value: object) -> float:
    return within(name, typed_number(name, value), -MAX_INTERACTION, MAX_INTERACTION)


def _counted_by_site(
    lattice: Lattice, potentials: tuple[float, ...]
) -> tuple[Lattice, DoubleCounting]:
    """Sites with different V_dc are not equivalent. Equal numbers are the same model as one."""
    if len(potentials) != (sites := len(lattice.cell.sites)):
        raise ValueError(
            f"a list of double_counting needs one number for each site, so {sites}, and has "
            f"{len(potentials)}"
        )
    if len(set(potentials)) == 1:
        return lattice, potentials[0]
    kinds = numbered(potentials[site - 1] for site in lattice.cell.site_of)
    return lattice.told_apart(kinds), potentials


def checked_orbitals(value: object) -> int:
    if (count := finite_number("orbitals", value)) not in range(1, MAX_ORBITALS + 1):
        shell = f": {NO_F_SHELL}" if count > MAX_ORBITALS else ""
        raise ValueError(f"orbitals must be 1 to {MAX_ORBITALS}, not {count:g}{shell}")
    return int(count)


def _check_sizes(interaction: str, J: float, sites: tuple[tuple[int, ...], ...]) -> None:
    fewest, most = min(map(len, sites)), max(map(len, sites))
    if interaction == SLATER and fewest < len(D_ORBITALS):
        raise ValueError(
            f"the interaction {SLATER} is that of a whole d shell, five orbitals, and a site has "
            f"{fewest}; use density, or kanamori for up to {MAX_FLIPPING_ORBITALS}"
        )
    if interaction == "kanamori" and J and most > MAX_FLIPPING_ORBITALS:
        also = f" or {SLATER}" if fewest == len(D_ORBITALS) else ""
        raise ValueError(
            f"the interaction kanamori works for up to {MAX_FLIPPING_ORBITALS} orbitals, and a "
            f"site has {most}; set the interaction to density{also}"
        )


def snapped_doping(delta: float, orbitals: int) -> float:
    """The δ of a whole number of electrons in `orbitals`, if `delta` is that rounded or cut short.

    The difference matters: the slightest doping turns a Mott insulator into a metal.
    """
    n = round(orbitals * (1 + delta))
    exact = (n - orbitals) / orbitals
    typed = [cut(exact * 10**k) / 10**k for k in _DIGITS_OF_A_THIRD for cut in (round, math.trunc)]
    # Within 1e-12 of a third, `delta` has lost its last digits in a file name or a config.
    slack = 1e-12 if orbitals > 1 else 0.0
    near = abs(delta - exact) <= slack or any(abs(delta - value) < 1e-15 for value in typed)
    return exact if near and 0 < n < 2 * orbitals else delta


def _checked_hund_coupling(
    value: object, U: float, interaction: str, sites: list[Couplings]
) -> float:
    J, most = finite_number("J", value), max(site.least_repulsion for site in sites)
    if J < 0:
        raise ValueError(f"J must not be negative, and is {J:g}")
    if J and not most:
        raise ValueError(f"J = {J:g} needs several orbitals, and the model has one")
    if most * J > U * (1 + _ROUNDING_OF_J):
        least = "between equal spins" if interaction == SLATER else "U - 3J"
        raise ValueError(
            f"J = {J:g} makes the interaction {least} attractive at U = {U:g}; "
            f"J may be at most U/{most:.4g} = {U / most:.6g}"
        )
    return J


def _per_orbital(
    name: str, given: Any, orbitals: int, default: float, limits: tuple[float, float]
) -> tuple[float, ...]:
    if given is None:
        return (default,) * orbitals
    if isinstance(given, str | _NO_LIST):
        raise ValueError(f"{name} must be a list of numbers, not {given!r}")
    values = tuple(within(f"each of {name}", x, *limits) for x in as_list(given))
    if len(values) != orbitals:
        raise ValueError(
            f"{name} needs one number for each orbital, so {orbitals}, and has {len(values)}"
        )
    return values


def checked_ghost_orbitals(B: float) -> int:
    """It is here so that a config can be checked without importing the method and SciPy."""
    if isinstance(B, bool) or B not in (1, 3, 5):
        raise ValueError(f"B must be 1, 3 or 5, not {B!r}")
    return int(B)
