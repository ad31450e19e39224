"""The section `structures`, and the checks that their free energies can be compared."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

from gutz.model.checks import checked_name
from gutz.model.hamiltonian import Model
from gutz.model.units import EV
from gutzbench.config import values
from gutzbench.config.sections import ConflictError, Section, error_of_key
from gutzbench.symbols import site_sizes

NUMBERS = ("volume", "dft_energy")
_LONGEST_NAME = 100
_EXAMPLE = "small: {lattice: small_hr.dat, dft_energy: -12.31, volume: 55.1}"


class Structure(Section):
    """A lattice, with its DFT energy and its volume per site."""

    lattice: str | dict[str, Any]
    dft_energy: float | None = None
    volume: float | None = None


def read_structures(given: Any, find: Callable[[Any], Any]) -> dict[str, Structure]:
    """`find` reads the value of a `lattice`."""
    if not (isinstance(given, Mapping) and given):
        raise ValueError(f"expected a line for each structure, such as {_EXAMPLE}")
    structures: dict[str, Structure] = {}
    for typed, keys in given.items():
        with error_of_key("structures", str(typed)):
            if (name := _name(typed)) in structures:
                raise ValueError("the name is repeated")
            structures[name] = _structure(keys, find)
    for key in NUMBERS:
        lacking = [name for name, each in structures.items() if getattr(each, key) is None]
        if 0 < len(lacking) < len(structures):
            cause = f"has no {key}; give one for every structure, or for none"
            raise ConflictError(("structures", lacking[0]), cause)
    return structures


def _name(typed: Any) -> str:
    name = unicodedata.normalize("NFC", values.text(typed))
    if not 0 < len(name) <= _LONGEST_NAME or {"Cc", "Cs"} & set(map(unicodedata.category, name)):
        raise ValueError(f"a name has 1 to {_LONGEST_NAME} characters, and no control characters")
    return name


def _structure(given: Any, find: Callable[[Any], Any]) -> Structure:
    if not isinstance(given, Mapping):
        given = {"lattice": given}
    keys = {}
    for typed, value in given.items():
        if str(typed).strip().lower() in ("file", "sites", "orbitals", "d_order"):
            raise ValueError(f"{typed} goes inside lattice, as in lattice: {{{typed}: ..., ...}}")
        if (key := checked_name("key", typed, Structure.model_fields)) in keys:
            raise ValueError(f"the key {typed!r} is repeated")
        keys[key] = value
    if (lattice := keys.pop("lattice", None)) is None:
        raise ValueError(f"has no lattice; write {_EXAMPLE}")
    numbers = {}
    for key in filter(lambda key: keys[key] is not None, keys):
        with values.fault_of(key):
            numbers[key] = values.number(keys[key])
    if numbers.get("volume", 1) <= 0:
        raise ValueError(f"volume must be positive, not {numbers['volume']:g}")
    return Structure(lattice=find(lattice), **numbers)


def require_comparable(model: Model, first: Model, name: str) -> None:
    """`first` is the model of the structure `name`. Cells may differ in their number of sites."""
    for fact, remedy in (
        (_unit, "give all structures in one unit"),
        (_orbitals, "the same orbitals must be kept in all structures"),
    ):
        if fact(model) != fact(first):
            raise ValueError(f"has {fact(model)}, but {name!r} has {fact(first)}; {remedy}")


def _unit(model: Model) -> str:
    band = model.bands[0]
    stated = [EV] if band.symbol == EV else sorted(band.other_units.keys() - {"t", "W"})
    return f"energies in {stated[0]}" if stated else "energies in no stated unit"


def _orbitals(model: Model) -> str:
    cell = model.cell
    return f"sites of {site_sizes(cell)}, and {cell.capacity:g} per site with any ligands"
