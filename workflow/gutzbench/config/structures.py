"""The section `structures`, and the checks that their free energies can be compared."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, model_validator

from gutz.files.source import checked_keys
from gutz.model.hamiltonian import Model
from gutz.model.units import EV
from gutzbench.config import values
from gutzbench.config.sections import LatticeKey, Number, Section, error_of_key
from gutzbench.symbols import site_sizes

NUMBERS = ("volume", "dft_energy")
_EXAMPLE = "small: {lattice: small_hr.dat, dft_energy: -12.31, volume: 55.1}"


class Structure(Section):
    """A lattice, with its DFT energy and its volume per site."""

    lattice: LatticeKey
    dft_energy: Number = None
    volume: Number = None

    @model_validator(mode="before")
    @classmethod
    def _with_known_keys(cls, given: Any) -> dict[str, Any]:
        given = given if isinstance(given, Mapping) else {"lattice": given}
        for key in {"file", "sites", "orbitals", "d_order"} & {str(x).lower() for x in given}:
            raise ValueError(f"{key} goes inside lattice, as in lattice: {{{key}: ..., ...}}")
        if (keys := checked_keys("structure", given, (*cls.model_fields,))).get("lattice") is None:
            raise ValueError(f"has no lattice; write {_EXAMPLE}")
        return keys


def _by_name(given: Any) -> dict[str, Any]:
    """The section's entries, under names that every file system spells alike."""
    if not (isinstance(given, Mapping) and given):
        raise ValueError(f"expected a line for each structure, such as {_EXAMPLE}")
    named = {unicodedata.normalize("NFC", values.plain_name(key)): given[key] for key in given}
    if len(named) < len(given):
        raise ValueError("a name is repeated")
    return named


def _checked(structures: dict[str, Structure]) -> dict[str, Structure]:
    given = {key for key in NUMBERS for x in structures.values() if getattr(x, key) is not None}
    for name, own in structures.items():
        with error_of_key("structures", name):
            if lacking := [key for key in given if getattr(own, key) is None]:
                raise ValueError(f"has no {min(lacking)}; give it for all structures, or for none")
            if own.volume is not None and own.volume <= 0:
                raise ValueError(f"volume must be positive, not {own.volume:g}")
    return structures


Structures = Annotated[dict[str, Structure], BeforeValidator(_by_name), AfterValidator(_checked)]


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
