"""The header of a density file, what its names mean, and which column holds the energy."""

import re
from collections.abc import Iterator

import numpy as np

from gutz.files.density.reading import Reading, is_ordered
from gutz.files.source import how_to_set
from gutz.files.tables import Row, Table
from gutz.files.text import listed, parse_number
from gutz.files.units import ENERGY_UNIT, unit_spelled

# These match a `plain` name.
_ENERGY = re.compile(
    r"(e|en|ener?|energ(y|ies|ie|ia)|eps(ilon)?|ε|omega|ω|w|freq(uency)?)( ?e ?f(ermi)?)?"
    rf"( ?(in )?(?P<unit>{ENERGY_UNIT})| (in )?[td])?|e v"
)
TOTAL = re.compile(
    r"(0 )?((tot(al)? ?)?([tl]?dos|rho|ρ|density( of states)?)( tot(al)?)?|tot(al)?|sum)"
)
_DENSITY = re.compile(r"dos|rho|ρ|dens|weight|count|^[adgn]$")
# An integral or an error bar.
EXTRA = re.compile(
    r"(int(eg\w*)?|cum\w*|[ic]dos|intdos\w*|nos)\b.*|.* (int(eg\w*)?|cum\w*)"
    r"|(.* )?(err(or)?|std|stddev|uncertainty|dy)( .*)?"
)
_INDEX = re.compile(r"|i|ik|idx|index|no|nr|row|unnamed 0")
ORBITAL = re.compile(
    r"((p?dos|rho|ρ) ?)?(([a-z]{1,2} )?\d?(d ?)?(xy|yz|zy|xz|zx|3?z ?2( r ?2)?|x ?2( ?y ?2)?)"
    r"|p ?[xyz]|orb(ital)? ?\d+)"
)
HISTOGRAM = re.compile(r"\b(bins?|counts?|hist(ogram)?)\b")

_SPIN = re.compile(r"(.*?(?:dos|rho|tot|total| )|)(?:spin ?)?(?:(up|↑)|(down|dn|dw|↓))( .*)?")
_UNIT = re.compile(rf"(?<![a-z]){ENERGY_UNIT}(?![a-z])")
# `E eV`, `E in eV` and `E / eV` are one name each, in spite of their spaces.
_LOOSE_UNIT = re.compile(rf"(?<=\S)\s+(?:in\s+|/\s*)?({ENERGY_UNIT})(?!\S)", re.IGNORECASE)
# Quantum ESPRESSO ends its header with the Fermi energy.
_FERMI_ENERGY = re.compile(r"\s+EFermi\s*=.*", re.IGNORECASE)
# Names of two words: Quantum ESPRESSO's `Int dos(E)`, and WIEN2k's `1 tot` for an atom's total.
_TWO_WORDS = re.compile(r"(?<!\S)(int\.?|integrated|\d+:?)\s+(\S+)", re.IGNORECASE)
# postw90 writes no header. Its eight decimals and exponents tell it from a user's `-dos.dat`.
_POSTW90 = re.compile(r"(\s*-?\d?\.\d{8}e[+-]\d+)+\s*", re.IGNORECASE)
_GRACE_LEGEND = re.compile(r'@\s*s(\d+)\s+legend\s+"(.*)"', re.IGNORECASE)


def plain(name: str) -> str:
    """In lower case, without the unit or argument in brackets, and with spaces between words."""
    name = re.sub(r"[(\[]\s*(up|down|dn|dw)\s*[)\]]", r" \1 ", name.lower())
    return " ".join(re.findall(r"[^\W_]+|[↑↓]", re.sub(r"\(.*?\)|\[.*?\]", " ", name)))


def spin_of(name: str) -> tuple[str, str]:
    """The plain name without its spin, and the spin: "up", "down" or ""."""
    match = _SPIN.fullmatch(plain(name))
    if not match:
        return plain(name), ""
    stem = f"{match[1]}{match[4] or ''}".replace("spin", "")
    return " ".join(stem.split()), "up" if match[2] else "down"


def unit_in(name: str) -> str:
    """The last unit in a column's name: an earlier E_V may be the valence band's top."""
    glued = _ENERGY.fullmatch(plain(name))
    found = _UNIT.findall(name.lower()) or [glued["unit"] or "" if glued else ""]
    return unit_spelled(found[-1])


def grace_legends(table: Table) -> list[str]:
    matches = (_GRACE_LEGEND.match(comment.text) for comment in table.comments)
    legends = {int(match[1]): match[2] for match in matches if match}
    return [legends[number] for number in sorted(legends)]


def column_names(reading: Reading, data: list[Row]) -> list[str]:
    """From the nearest line above the data that has a name for each column, if there is one."""
    table, width = reading.table, max(len(row.cells) for row in data)
    above = table.above(data[0])
    if any(re.match(r"@\s*type\s+xydy\b", row.text, re.IGNORECASE) for row in above):
        return ["x", "y", "dy"]
    if len(legends := grace_legends(table)) == width - 1 > 1:
        return ["x", *legends]
    headers = [
        names
        for row in reversed(above)
        if not row.text.startswith("@")
        for names in _readings(table, row, data, width)
        if _is_header(names, reading, is_comment=not row.cells)
    ]
    is_postw90 = reading.path.name.lower().endswith("-dos.dat") and _POSTW90.fullmatch(data[0].text)
    if is_postw90 and width in (2, 4) and not headers:
        return ["energy (eV)", "total", "up", "down"][:width]
    # A row of units may stand under the names.
    return next(filter(_names_energy, headers), headers[0] if headers else [])


def _readings(table: Table, row: Row, data: list[Row], width: int) -> Iterator[list[str]]:
    """The ways to find a name for each column in a line."""
    if table.separator != " " and len(row.cells) > 1 and _names_energy(row.cells):
        yield row.cells
    text = _FERMI_ENERGY.sub("", row.text)
    for spaced in (text, _LOOSE_UNIT.sub(r"(\1)", text)):
        for joined in (spaced, _TWO_WORDS.sub(r'"\1 \2"', spaced)):
            for names in table.header_readings(joined):
                if len(names) == width:
                    yield names
                # R, and pandas when it prints, leave the index without a name.
                elif len(names) == width - 1 > 1 and all(r.cells[0].isdigit() for r in data):
                    yield ["", *names]


def _names_energy(names: list[str]) -> bool:
    return any(_ENERGY.fullmatch(plain(name)) for name in names)


def _is_header(names: list[str], reading: Reading, is_comment: bool) -> bool:
    """A comment may have the right number of words by chance, so it must also name a column."""
    if any(parse_number(name) is not None or "=" in name for name in names):
        return False
    wanted = {name.lower() for name in reading.source.columns if isinstance(name, str)}
    if not is_comment or (wanted and wanted <= {name.lower() for name in names}):
        return True
    spins = {spin_of(name)[1] for name in names}
    return _names_energy(names) or {"up", "down"} <= spins


def find_columns(reading: Reading, rows: list[Row]) -> None:
    """Sets the energy's column, and those that may hold densities."""
    find = _told_columns if reading.source.columns else _numeric_columns
    reading.energy, *reading.densities = find(reading, rows)


def _told_columns(reading: Reading, rows: list[Row]) -> list[int]:
    every, positions = range(max(len(row.cells) for row in rows)), []
    for column in reading.source.columns:
        found = [i for i in every if column == i + 1]
        if isinstance(column, str):
            found = [i for i, name in enumerate(reading.names) if name.lower() == column.lower()]
            found = found or [i for i, x in enumerate(reading.names) if plain(x) == plain(column)]
        if len(found) != 1:
            known = listed([reading.title_of(i) for i in every], most=12)
            amount = "more than one" if found else "no"
            raise ValueError(f"has {amount} column {column!r}; its columns are {known}")
        if found[0] in positions:
            raise ValueError("columns names one column twice")
        positions += found
    return positions


def _numeric_columns(reading: Reading, rows: list[Row]) -> list[int]:
    """The energy, and then the other columns of numbers but for an index."""
    sample = rows[:: max(len(rows) // 50, 1)]
    numeric = sorted({position for row in sample for position in row.numeric_columns})
    if len(numeric) < 2:
        raise rows[0].error("expected two or more finite numbers")
    if _is_index(reading, rows, numeric):
        numeric = numeric[1:]
    named = [i for i in numeric if _names_energy([reading.name_of(i)])]
    first, energy = numeric[0], (named or numeric)[0]
    # A title such as `Fermi energy` looks like a header.
    is_doubtful = numeric[1:] == [energy] and not _DENSITY.search(plain(reading.name_of(first)))
    if is_doubtful and is_ordered(reading.column(rows, first)):
        raise ValueError(
            f"column {energy + 1} is named like an energy, but its numbers do not bear that out; "
            f"say which is which, energy first: {how_to_set('columns', first + 1, energy + 1)}"
        )
    others = [i for i in numeric if i != energy]
    return [energy, *([i for i in others if i not in named] or others)]


def _is_index(reading: Reading, rows: list[Row], numeric: list[int]) -> bool:
    """Whether the first column only numbers the rows, as pandas' index does."""
    first, name = numeric[0], reading.name_of(numeric[0])
    if _names_energy([name]) or not all(row.cell(first).isdigit() for row in rows):
        return False
    if reading.names and _INDEX.fullmatch(plain(name)):
        if len(numeric) == 2:
            raise ValueError(f"column {first + 1} is an index; if not, {reading.how_to_sum()}")
        return True
    counts = (np.diff(reading.column(rows, first)) == 1).all() and int(rows[0].cells[first]) <= 1
    return len(numeric) > 2 and bool(counts) and is_ordered(reading.column(rows, numeric[1]))
