"""The header of a density file, and what the names in it mean."""

import re
from collections.abc import Iterator
from dataclasses import replace

from gutz.files.density.reading import Reading
from gutz.files.tables import Row, Table
from gutz.files.text import parse_number
from gutz.files.units import ENERGY_UNIT, unit_spelled

# These match a `plain` name.
ENERGY = re.compile(
    r"(e|en|ener?|energ(y|ies|ie|ia)|eps(ilon)?|ε|omega|ω|w|freq(uency)?)( ?e ?f(ermi)?)?"
    rf"( ?(in )?(?P<unit>{ENERGY_UNIT})| (in )?[td])?|e v"
)
TOTAL = re.compile(
    r"(0 )?((tot(al)? ?)?([tl]?dos|rho|ρ|density( of states)?)( tot(al)?)?|tot(al)?|sum)"
)
DENSITY = re.compile(r"dos|rho|ρ|dens|weight|count|^[adgn]$")
# An integral or an error bar.
EXTRA = re.compile(
    r"(int(eg\w*)?|cum\w*|[ic]dos|intdos\w*|nos)\b.*|.* (int(eg\w*)?|cum\w*)"
    r"|(.* )?(err(or)?|std|stddev|uncertainty|dy)( .*)?"
)
INDEX = re.compile(r"|i|ik|idx|index|no|nr|row|unnamed 0")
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
    glued = ENERGY.fullmatch(plain(name))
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
    is_postw90 = table.path.name.lower().endswith("-dos.dat") and _POSTW90.fullmatch(data[0].text)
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
            for names in table.header_readings(replace(row, text=joined)):
                if len(names) == width:
                    yield names
                # R, and pandas when it prints, leave the index without a name.
                elif len(names) == width - 1 > 1 and all(r.cells[0].isdigit() for r in data):
                    yield ["", *names]


def _names_energy(names: list[str]) -> bool:
    return any(ENERGY.fullmatch(plain(name)) for name in names)


def _is_header(names: list[str], reading: Reading, is_comment: bool) -> bool:
    """A comment may have the right number of words by chance, so it must also name a column."""
    if any(parse_number(name) is not None or "=" in name for name in names):
        return False
    wanted = {name.lower() for name in reading.source.columns if isinstance(name, str)}
    if not is_comment or (wanted and wanted <= {name.lower() for name in names}):
        return True
    spins = {spin_of(name)[1] for name in names}
    return _names_energy(names) or {"up", "down"} <= spins
