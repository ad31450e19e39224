"""Single values, from the text that people type in a config, a table or a command."""

import argparse
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gutz.files.source import as_list, checked_keys
from gutz.files.text import thousands_doubt, typed_number
from gutz.model.bands.band import Band
from gutz.model.cell import Cell
from gutz.model.checks import checked_name
from gutz.model.lattice import Lattice
from gutz.model.units import EV, EV_PER_KELVIN
from gutz.options import own_doping, snapped_doping

MAX_AXIS_LENGTH = 1000
_RESERVED_NAMES = ("points", "published")
_RANGE_KEYS = ("from", "to", "points", "spacing")
_SAYING_EV = "lattice: {file: ..., unit: eV} (in a command: --unit eV)"
# Nobody writes a number of a list as -0 or 05.
_TWO_WHOLE_NUMBERS = re.compile(r"(0|[+−–-]?[1-9]\d*),(0|[1-9]\d*)")


class NumberError(argparse.ArgumentTypeError, ValueError):
    """argparse prints its message, but would hide that of a plain ValueError."""


def number(value: Any) -> float:
    try:
        return typed_number("a value", value)
    except ValueError as error:
        is_several = isinstance(value, str) and re.search(r"\S[\s;]+\S|,.*,", value)
        hint = "; write a list as [1, 2, 3]" if is_several else ""
        raise NumberError(f"{error}{hint}") from None


def listed_number(value: Any, check: Callable[[float], object] = float) -> float:
    """Where several may stand, 1,2 may be two numbers, unless `check` refuses one of them."""
    parsed = number(value)
    if not (pair := _TWO_WHOLE_NUMBERS.fullmatch(str(value).strip())):
        return parsed
    try:
        for each in pair.groups():
            check(number(each))
    except ValueError:
        return parsed
    first, second = pair.groups()
    raise NumberError(
        f"{pair[0]!r} can be read in two ways; write {first}.{second} for one number, "
        f"or for two [{first}, {second}] (in a command: {first} {second})"
    )


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    parsed = number(value)
    if isinstance(value, str) and thousands_doubt(value.replace(".", ",")):
        raise ValueError(f"{value!r} can be read in two ways; write it without the point")
    if not (parsed.is_integer() and lowest <= parsed <= highest):
        raise ValueError(f"{name} must be a whole number from {lowest} to {highest}, not {value}")
    return int(parsed)


def tidy(value: float) -> float:
    """Twelve digits, so that 0.1 + 0.2 and 0.3 are one point."""
    return float(f"{value:.12g}") + 0.0 if abs(value) > 1e-13 else 0.0


def doping_of(filling: float, cell: Cell) -> float:
    """`filling` is per site, with the ligands'. On three sites, 1.3333 means 4 electrons in all."""
    if not 0 < filling < 2 * cell.capacity:
        per_site = "" if cell.is_one_atom else ": it is the cell's electrons over its sites"
        raise ValueError(
            f"filling must lie strictly between 0 and {2 * cell.capacity:g}, not {filling:g}"
            + per_site
        )
    if len(cell.sites) > 1:
        filling = filling // 1 + snapped_doping(tidy(filling % 1), len(cell.sites))
    return tidy(round(filling / cell.capacity - 1, 13))


def unasked_doping(lattice: Lattice, key: str) -> float | None:
    """The file's own doping, if it states one. `key` is how the user could have given another."""
    if lattice.origin.filling is not None:
        return own_doping(lattice)
    if lattice.cell.ligands:
        raise ValueError(
            f"a cell with ligands needs {key}: all its electrons, the ligands' too, over its "
            f"number of sites. Full shells would make that {2 * lattice.cell.capacity:g}"
        )
    return None


def temperature_of(beta: float) -> float:
    if beta <= 0:
        raise ValueError(f"beta must be positive, not {beta:g}")
    return tidy(1 / beta)


def temperature_in_ev(kelvin: float) -> float:
    if kelvin <= 0:
        raise ValueError(f"a temperature in kelvin must be positive, not {kelvin:g}")
    return tidy(kelvin * EV_PER_KELVIN)


def is_table_without_unit(band: Band) -> bool:
    return band.fingerprint.startswith("file:") and not band.other_units


def require_ev(band: Band, given: str = "kelvin", otherwise: str = "T") -> None:
    """Kelvin and tesla can be converted only for a lattice in eV."""
    if band.symbol != EV:
        remedy = f", or say that it is in eV: {_SAYING_EV}" if is_table_without_unit(band) else ""
        raise ValueError(
            f"{given} needs a lattice in eV, such as a Wannier90 file, and {band.name} has the "
            f"unit {band.unit}; give {otherwise} in that unit{remedy}"
        )


@contextmanager
def limits_in_ev(given_in_kelvin: bool) -> Iterator[None]:
    """A refusal of T gives its limits in eV, so a user who typed kelvin gets the conversion."""
    try:
        yield
    except ValueError as error:
        if given_in_kelvin and str(error).startswith("T must"):
            raise ValueError(f"{error} (in eV, and 1 eV is {1 / EV_PER_KELVIN:.1f} K)") from None
        raise


def axis(given: Any, convert: Callable[[float], float]) -> list[float]:
    """The sorted numbers of a list, a single number or a range. `convert` may refuse one."""
    if isinstance(given, str):
        given = listed_number(given, convert)
    entries = _range(given) if isinstance(given, Mapping) else as_list(given)
    if not entries:
        raise ValueError("the axis is empty")
    if len(entries) > MAX_AXIS_LENGTH:
        raise ValueError(f"{len(entries)} values are more than the limit of {MAX_AXIS_LENGTH}")
    return sorted({convert(number(each)) for each in entries})


def _range(given: Mapping[str, Any]) -> list[float]:
    keys = checked_keys("range", given, _RANGE_KEYS)
    if missing := [key for key in _RANGE_KEYS[:3] if key not in keys]:
        raise ValueError(f"the range lacks {missing[0]!r}: write {{from: 1, to: 4, points: 7}}")
    first, last = number(keys["from"]), number(keys["to"])
    count = whole_number("points", keys["points"], 1 if first == last else 2, MAX_AXIS_LENGTH)
    if checked_name("spacing", keys.get("spacing", "linear"), ("linear", "log")) == "linear":
        return np.linspace(first, last, count).tolist()
    if first * last <= 0:
        raise ValueError("a log range cannot reach or cross zero")
    return np.geomspace(first, last, count).tolist()


def text(value: Any) -> str:
    if isinstance(value, Mapping | list | None):
        raise ValueError(f"expected text, not {'nothing' if value is None else value}; use quotes")
    return str(value).strip()


def plain_name(value: Any) -> str:
    name = text(value)
    if not 0 < len(name) <= 100 or {"Cc", "Cs"} & set(map(unicodedata.category, name)):
        raise ValueError("a name has 1 to 100 characters, and no control characters")
    return name


def run_name(value: Any) -> str:
    name = plain_name(value)
    if name.startswith(".") or {"/", "\\"} & set(name) or len(name.encode()) > 100:
        raise ValueError(f"{name!r} must be one folder: up to 100 bytes, no slash or leading dot")
    if name.lower() in _RESERVED_NAMES:
        raise ValueError(f"{name!r} is reserved: results/{name.lower()} is not a run's folder")
    return name


def existing_file(value: Any, beside: Path) -> str:
    """A relative path counts from the working folder or, failing that, from its config file."""
    given = Path(text(value)).expanduser()
    for path in (given, beside / given):
        if path.is_file():
            return str(path)
    raise ValueError(f"the file {str(given)!r} does not exist")
