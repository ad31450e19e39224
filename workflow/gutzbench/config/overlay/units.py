"""The unit of an overlay's energies, and the two letters that may name one: t and D."""

import re
from collections import Counter

from gutz.files.tables import Row, Table
from gutz.files.units import units_said
from gutz.model.bands.band import Band
from gutz.model.units import EV, EV_PER_KELVIN
from gutzbench.config.overlay.cells import cells_of, measured
from gutzbench.config.overlay.header import ENERGIES, Header

# At half filling no repulsive model has d above 1/4, and noise adds less than the rest.
_LARGEST_D = 0.3
_SAYS_HOPPING = re.compile(r"units? of (the hopping|t\b)|\bt ?= ?1(\.0*)?(?![\d.]*\d)")
_SCALE = re.compile(r"(t|D|(?i:hopping|half[ _-]?bandwidth))(\s*[(\[].*)?")
_IN_EV = {EV: 1.0, "meV": 1e-3, "K": EV_PER_KELVIN}


def check_letters(table: Table, header: Header, rows: list[Row]) -> None:
    """Names may be in any letter case, but t may be the hopping, and D the half-bandwidth."""

    def values(name: str) -> set[float]:
        cells = ((row, cells_of(table, row, header)) for row in rows)
        return {measured(table, row, each[name]).value for row, each in cells if name in each}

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
        raise table.error(
            header.row,
            f"the column {scales[0]} may be the hopping or the half-bandwidth; if so, delete it, "
            "and give the energies in its unit, as in U/t, T/t and E/t, or U/D. "
            "The temperature is T, and the double occupancy is d",
        )


class Units:
    """Converts the energies under one header to the lattice's unit, D."""

    def __init__(self, table: Table, header: Header, band: Band) -> None:
        self._table, self._header, self._band = table, header, band
        self._units = {n: c.unit for n, c in header.columns.items() if n in ENERGIES}
        # T in kelvin casts no doubt on a U without a unit.
        plain = ("", "D", "K") if band.symbol == EV else ("", "D")
        stated = [header.columns[name] for name, unit in self._units.items() if unit not in plain]
        bare = [header.columns[name] for name, unit in self._units.items() if not unit]
        if stated and bare and self._size(stated[0].unit) != 1:
            raise table.error(
                header.row,
                f"{stated[0].spelled!r} has a unit but {bare[0].spelled!r} has none; "
                "give each energy its own, as in U/t, T/t, beta*t, E/t or E/D",
            )
        self._check_titles()

    def _size(self, unit: str) -> float:
        """How large this unit is, in the lattice's own."""
        band = self._band
        if unit in ("", "D"):
            return 1.0
        if band.symbol == EV and unit in _IN_EV:
            return _IN_EV[unit]
        if unit in band.other_units:
            return band.other_units[unit]
        is_unknown_file = band.fingerprint.startswith("file:") and not band.other_units
        stated = set(self._units.values()) - {""}
        if is_unknown_file and unit in ("eV", "meV", "Ry", "Ha") and stated == {unit}:
            return 1.0
        raise self._table.error(
            self._header.row,
            f"the lattice {band.name} has no unit {unit}; give energies in its own: {band.unit}",
        )

    def factor(self, name: str) -> float:
        """What takes the column `name` to units of D."""
        stem = name.removesuffix("_err")
        if stem not in ENERGIES:
            return 1.0
        size = self._size(self._header.columns[name].unit or self._units[stem])
        return 1 / size if stem == "beta" else size

    @property
    def description(self) -> str:
        own = self._band.unit
        given = dict.fromkeys(unit for unit in self._units.values() if unit not in ("", "D", own))
        return f"{' and '.join(given)}, in place of {own}" if given else own

    def _check_titles(self) -> None:
        """A title may state a unit that the header does not."""
        if any(self._units.values()):
            return
        for row in self._table.above(self._header.row):
            foreign = units_said(row.text) - {self._band.symbol, *self._band.other_units}
            for unit in ["t"] if _SAYS_HOPPING.search(row.text) else sorted(foreign):
                raise self._table.error(
                    row,
                    f"this speaks of {unit}, but the header gives the energies no unit; give each "
                    f"its own, as in U/{unit}, T/{unit} and E/{unit}, or U/{self._band.symbol}",
                )
