"""Magnetic fields, which people type as energies or in tesla."""

import re
from collections.abc import Mapping
from typing import Any

from gutz.files.source import as_list
from gutz.model.units import EV_PER_TESLA
from gutz.options import checked_field
from gutzbench.config import values

_TESLA = re.compile(r"(?<=[\d.])\s*(T|[Tt]eslas?)\s*$")
_WITH_UNIT = re.compile(r"[\d.]\s*[^\W\d_]+\s*$")


def is_in_tesla(given: Any) -> bool:
    """Whether a field, or each field of a list or a range, is written like "5 T"."""
    if isinstance(given, Mapping):
        given = [x for key, x in given.items() if str(key).strip().lower() in ("from", "to")]
    entries = [str(x) for x in as_list(given) if str(x).strip() != "0"]
    has_unit = [bool(_TESLA.search(x)) for x in entries]
    if any(has_unit) and not all(has_unit):
        raise ValueError("only some fields are in T; give all in T, or all as energies")
    return any(has_unit)


def without_tesla(given: Any) -> Any:
    """The numbers of one field, of a list or of a range."""
    if isinstance(given, Mapping):
        return {key: without_tesla(x) for key, x in given.items()}
    if isinstance(given, list):
        return [*map(without_tesla, given)]
    if isinstance(given, str) and _WITH_UNIT.search(given := _TESLA.sub("", given)):
        raise ValueError(
            f"{given!r} has a unit that is not known; give field as a plain energy in the "
            "lattice's unit, or for a lattice in eV give tesla"
        )
    return given


def as_energy(given: Any) -> float:
    return checked_field(values.tidy(values.number(without_tesla(given))))


def from_tesla(given: Any) -> float:
    return checked_field(values.tidy(values.number(without_tesla(given)) * EV_PER_TESLA))
