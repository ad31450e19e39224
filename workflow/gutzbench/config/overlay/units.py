"""The unit of an overlay's energies, and the two letters that may name one: t and D."""

import re
from collections import Counter

from gutz.files.tables import Table
from gutz.files.units import units_said
from gutz.model.bands.band import Band
from gutz.model.units import EV, EV_PER_KELVIN
from gutzbench.config.overlay.cells import Entry
from gutzbench.config.overlay.header import ENERGIES, Header
from gutzbench.config.values import is_table_without_unit

# At half filling no repulsive model has d above 1/4, and noise adds less than the rest.
_LARGEST_D = 0.3
_SAYS_HOPPING = re.compile(r"units? of (the hopping|t\b)|\bt ?= ?1(\.0*)?(?![\d.]*\d)")
_SCALE = re.compile(r"(t|D|(?i:hopping|half[ _-]?bandwidth))(\s*[(\[].*)?")


def check_letters(header: Header, entries: list[Entry]) -> None:
    """Names may be in any letter case, but t may be the hopping, and D the half-bandwidth."""

    def values(name: str) -> set[float]:
        return {entry.numbers[name].value for entry in entries if name in entry.numbers}

    used = {each.spelled for each in header.columns.values()}
    # Beside another column for T or d, the letter cannot mean that.
    claims = Counter(each.name for each in header.all_columns)
    spare = [c.spelled for c in header.all_columns if not c.name or claims[c.name] > 1]
    scales = list(filter(_SCALE.fullmatch, spare))
    if "t" in used and len(values("T")) == 1 and not header.row.text.islower():
        scales.append("t")
    if "D" in used and min(values("double_occupancy"), default=0) > _LARGEST_D:
        scales.append("D")
    if scales:
        raise header.row.error(
            f"the column {scales[0]} may be the hopping or the half-bandwidth; if so, delete it, "
            "and give the energies in its unit, as in U/t, T/t and E/t, or U/D. "
            "The temperature is T, and the double occupancy is d"
        )


def factors_of(table: Table, header: Header, band: Band) -> dict[str, float]:
    """For each column of energies or their errors, what takes it to the lattice's unit, D."""
    energies = [column for name, column in header.columns.items() if name in ENERGIES]
    stated, sizes = {column.unit for column in energies} - {""}, {"": 1.0, "D": 1.0}
    sizes |= band.other_units
    if band.symbol == EV:
        sizes |= {EV: 1.0, "meV": 1e-3, "K": EV_PER_KELVIN}
    elif is_table_without_unit(band) and len(stated) == 1:
        sizes |= dict.fromkeys(stated & {"eV", "meV", "Ry", "Ha"}, 1.0)

    factors = {}
    for name, column in header.columns.items():
        if (stem := name.removesuffix("_err")) in ENERGIES:
            if (unit := column.unit or header.columns[stem].unit) not in sizes:
                cause = f"the lattice {band.name} has no unit {unit}"
                raise header.row.error(f"{cause}; give energies in its own: {band.unit}")
            factors[name] = 1 / sizes[unit] if stem == "beta" else sizes[unit]

    # T in kelvin casts no doubt on a U without a unit.
    scaled = [column for column in energies if sizes[column.unit] != 1 and column.unit != "K"]
    if scaled and (bare := [column for column in energies if not column.unit]):
        raise header.row.error(
            f"{scaled[0].spelled!r} has a unit but {bare[0].spelled!r} has none; "
            "give each energy its own, as in U/t, T/t, beta*t, E/t or E/D"
        )
    for title in [] if stated else table.above(header.row):
        foreign = units_said(title.text) - {band.symbol, *band.other_units}
        if unit := "t" if _SAYS_HOPPING.search(title.text) else min(foreign, default=""):
            raise title.error(
                f"this speaks of {unit}, but the header gives the energies no unit; give each "
                f"its own, as in U/{unit}, T/{unit} and E/{unit}, or U/{band.symbol}"
            )
    return factors


def unit_in_words(header: Header, band: Band) -> str:
    units = (column.unit for name, column in header.columns.items() if name in ENERGIES)
    given = dict.fromkeys(unit for unit in units if unit not in ("", "D", band.unit))
    return f"{' and '.join(given)}, in place of {band.unit}" if given else band.unit
