"""The header of a density file, and what the names in it mean."""

import re
from collections.abc import Iterator
from dataclasses import replace

from gutz.files.density.reading import Block, Reading
from gutz.files.density.rows import numeric_columns
from gutz.files.tables import Row, Table
from gutz.files.text import parse_number
from gutz.files.units import ENERGY_UNIT, unit_spelled, units_said, with_bracketed_units

# These match a `plain` name.
ENERGY = re.compile(
    r"(e|en|ener?|energ(y|ies|ie|ia)|eps(ilon)?|ε|omega|ω|w|freq(uency)?)( ?e ?f(ermi)?)?"
    rf"( ?(in )?(?P<unit>{ENERGY_UNIT})| (in )?[td])?|e v"
)
TOTAL = re.compile(
    r"(0 )?((tot(al)? ?)?([tl]?dos|rho|ρ|density( of states)?)( tot(al)?)?|tot(al)?|sum|)"
)
DENSITY = re.compile(r"dos|rho|ρ|dens|weight|count|^[adgn]$")
INTEGRAL = re.compile(r"(int(eg\w*)?|cum\w*|[ic]dos|intdos\w*|nos)\b.*|.* (int(eg\w*)?|cum\w*)")
ERROR = re.compile(r"(.* )?(err(or)?|std|stddev|uncertainty|dy)( .*)?")
INDEX = re.compile(r"|i|ik|idx|index|no|nr|row|unnamed 0")
ORBITAL = re.compile(
    r"((p?dos|rho|ρ) ?)?(([a-z]{1,2} )?\d?(d ?)?(xy|yz|zy|xz|zx|3?z ?2( r ?2)?|x ?2( ?y ?2)?)"
    r"|p ?[xyz]|orb(ital)? ?\d+)"
)
HISTOGRAM = re.compile(r"\b(bins?|counts?|hist(ogram)?)\b")

_SPIN = re.compile(r"(.*?(?:dos|rho|tot|total| )|)(?:spin ?)?(?:(up|↑)|(down|dn|dw|↓))( .*)?")
_UNIT = re.compile(rf"(?<![a-z]){ENERGY_UNIT}(?![a-z])")
_ONLY_UNIT = re.compile(r"^\W*e v\b", re.IGNORECASE)
# Quantum ESPRESSO ends its header with the Fermi energy.
_FERMI_ENERGY = re.compile(r"\s+EFermi\s*=.*", re.IGNORECASE)
# Names of two words: Quantum ESPRESSO's `Int dos(E)`, and WIEN2k's `1 tot` for an atom's total.
_FIRST_WORD = re.compile(r"int\.?|integrated|\d+:?", re.IGNORECASE)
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
    """In the name of the energy's column. The last counts, as E_V may be the valence band's top."""
    glued = ENERGY.fullmatch(plain(name))
    found = _UNIT.findall(name.lower()) or [glued["unit"] or "" if glued else ""]
    return unit_spelled(found[-1])


def unit_above(reading: Reading, energy: int) -> str:
    """From a row of units under the names, or else from the titles if they agree."""
    table = reading.table
    start = next((row.line for row in table.rows if len(numeric_columns(row)) > 1), 0)
    above = [row for row in (*table.rows, *table.comments) if row.line < start]
    for row in above:
        for cells in table.header_readings(row) if row.line > reading.header_line else ():
            if energy < len(cells) and (unit := unit_spelled(cells[energy].strip("()[] "))):
                return unit
    said = {unit for row in above for unit in units_said(row.text)}
    return said.pop() if len(said) == 1 else ""


def grace_legends(table: Table) -> list[str]:
    matches = (_GRACE_LEGEND.match(comment.text) for comment in table.comments)
    legends = {int(match[1]): match[2] for match in matches if match}
    return [legends[number] for number in sorted(legends)]


def find_header(reading: Reading, first: Block) -> None:
    """Take the names from the nearest line above the data that has one for each column."""
    table, width = reading.table, max(len(row.cells) for row in first.rows)
    if any(re.match(r"@\s*type\s+xydy\b", row.text, re.IGNORECASE) for row in first.above):
        reading.names = ["", "", "dy"]
        return
    if len(legends := grace_legends(table)) == width - 1 > 1:
        reading.names = ["", *legends]
        return
    headers = [
        (names, row.line)
        for row in reversed(first.above)
        if not row.text.startswith("@")
        for names in _readings(table, row, first, width)
        if _is_header(names, reading, is_comment=not row.cells)
    ]
    # A row of units may stand under the names.
    with_energy = [header for header in headers if _names_energy(header[0])]
    if headers:
        reading.names, reading.header_line = (with_energy or headers)[0]


def _readings(table: Table, row: Row, first: Block, width: int) -> Iterator[list[str]]:
    """The ways to find a name for each column in a line."""
    if table.separator != " " and len(row.cells) > 1 and _names_energy(row.cells):
        yield [*row.cells, *[""] * width][:width]
    text = _FERMI_ENERGY.sub("", row.text)
    texts = dict.fromkeys([text, with_bracketed_units(_ONLY_UNIT.sub("E(eV)", text))])
    for words in (each for t in texts for each in table.header_readings(replace(row, text=t))):
        for names in (words, _joined(words)):
            if len(names) == width:
                yield names
            # R, and pandas when it prints, leave the index without a name.
            elif len(names) == width - 1 > 1 and all(r.cells[0].isdigit() for r in first.rows):
                yield ["", *names]


def _names_energy(names: list[str]) -> bool:
    return any(ENERGY.fullmatch(plain(name)) for name in names)


def _joined(words: list[str]) -> list[str]:
    names: list[str] = []
    for word in words:
        if names and _FIRST_WORD.fullmatch(names[-1]):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _is_header(names: list[str], reading: Reading, is_comment: bool) -> bool:
    """A comment may have the right number of words by chance."""
    if any(parse_number(name) is not None or "=" in name for name in names):
        return False
    wanted = {name.lower() for name in reading.source.columns if isinstance(name, str)}
    if not is_comment or (wanted and wanted <= {name.lower() for name in names}):
        return True
    spins = {spin_of(name)[1] for name in names}
    return _names_energy(names) or {"up", "down"} <= spins
