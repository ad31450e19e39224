"""The header of an overlay: what each column holds, and in which unit."""

import re
from typing import NamedTuple

from gutz.files.tables import Row, Table
from gutz.files.text import parse_number
from gutz.files.units import ENERGY_UNIT, unit_spelled
from gutzbench.symbols import SYMBOLS

# Other people's names, in lower case and without spaces, underscores and brackets.
_ALIASES = {
    "label": "method source series",
    "U": "interaction hubbardu",
    "delta": "δ doping",
    "filling": "n density dens occupation occupancy ntot rho",
    "T": "temperature temp kt kbt",
    "beta": "β 1/t inversetemperature",
    "double_occupancy": "docc doubleocc doubleoccupation doubleoccupancy doublon nupndn nupndown "
    "nupndw n↑n↓",
    "energy": "etot etotal totalenergy internalenergy",
    "specific_heat": "cv heatcapacity specificheat",
    "quasiparticle_weight": "qpweight quasiparticleweight",
    "local_moment": "moment localmoment mz2 m^2 m²",
    "magnetization": "magnetisation staggeredmagnetization",
} | dict.fromkeys(["entropy", "converged", "unphysical"], "")
_OURS = {name.lower(): name for name in _ALIASES} | {
    symbol.lower(): name for name, symbol in SYMBOLS.items() if name in _ALIASES
}
_THEIRS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
ENERGIES = ("U", "T", "beta", "energy")
AXES = (("U",), ("delta", "filling"), ("T", "beta"))
_LETTERS = {"t": "t", "t*": "t", "d": "D", "w": "W"}
_KELVIN = r"°? ?k|kelvins?"
_UNIT = "|".join([*map(re.escape, _LETTERS), _KELVIN, ENERGY_UNIT])
_INVERSE = r"(?:\^?\{?[-−]1\}?|⁻¹)"
# Each matches a name, its unit, and what follows that, as in E/t_err.
_WITH_UNIT = (
    re.compile(rf"(.+?)\s*[(\[]\s*(?:in |units of |in units of |1 ?/ ?)?({_UNIT})\s*[)\]]()"),
    re.compile(rf"(beta|β)\s*[(\[]({_UNIT}){_INVERSE}[)\]]()"),
    re.compile(
        rf"(.+?)\s*(?:/|[_ ]over[_ ]|[_ ]in[_ ](?:units[_ ]of[_ ])?)\s*({_UNIT})((?:[_ ].*)?)"
    ),
    re.compile(rf"(.+?)[_ ,-]+({ENERGY_UNIT})((?:[_ ].*)?)"),
    re.compile(r"(u|t|temp|temperature|e|energy)(m?ev)()"),
    # E_K is the kinetic energy.
    re.compile(rf"(t|temp|temperature)[_ ,-]+({_KELVIN})()"),
    re.compile(r"(beta|β)[\s*·_]*(t|d|w)()"),
)
_PER_SITE = re.compile(r"(\s*/\s*(n|site|k_?b)|[ _]per[ _]site|\s*[(\[]k_?b[)\]])+(?![a-z])")
_ERROR = r"(?:err(?:or)?|std(?:err|dev)?|sigma|σ|unc(?:ertainty)?|±|\+/?-)"
_ERROR_OF = re.compile(rf"(.+?)[_ .-]?{_ERROR}|{_ERROR}[_ (]?(.+?)\)?|[dδ]_?([descz])")
_PREFIXED_LETTER = re.compile(r"(?:[dδ]|sigma|σ)[_ ]?([a-z])", re.IGNORECASE)
_RIGHT_CASE = {*SYMBOLS.values(), "U", "T", "n", "δ", "delta"}


class Column(NamedTuple):
    position: int
    spelled: str
    name: str  # ends in _err for an error, and is empty for a column that is skipped
    unit: str = ""
    is_alias: bool = False


class Header(NamedTuple):
    row: Row
    all_columns: list[Column]
    columns: dict[str, Column]  # those that are used, by name

    @property
    def skipped(self) -> list[str]:
        used = self.columns.values()
        return [c.spelled for c in self.all_columns if c.spelled and c not in used]

    @property
    def description(self) -> str:
        used = []
        for name, column in self.columns.items():
            stem = name.removesuffix("_err")
            short = SYMBOLS.get(stem, stem) + name.removeprefix(stem)
            is_plain = column.spelled.partition("/")[0] in (name, short)
            used.append(column.spelled if is_plain else f"{column.spelled} as {short}")
        skipped = f"; skipped {', '.join(self.skipped)}" if self.skipped else ""
        return f"the columns {', '.join(used)}{skipped}"


def find_header(table: Table, observables: list[str]) -> tuple[Header, list[Row]]:
    """The header, and the rows below it. Files that were joined may each repeat it."""
    found: list[tuple[Row, list[Column]]] = []
    # A comment counts only if no row is a header.
    for rows in (table.rows, table.comments):
        found = found or [(row, named) for row in rows if (named := _named_columns(table, row))]
    if not found:
        raise ValueError("has no header with U, T and delta or filling; half filling is delta = 0")
    lines = {row.line for row, _ in found}
    rows = [row for row in table.rows if row.line > min(lines) and row.line not in lines]
    # Titles may name the columns too, so the header is the last such line above the data.
    start = min((row.line for row in rows if any(map(parse_number, row.cells))), default=max(lines))
    row, columns = [each for each in found if each[0].line <= start][-1]
    for other, others in found:
        if other.line > start and others != columns:
            raise other.error("here starts another table; give each a file of its own")
    return _header(row, columns, observables), [r for r in rows if r.line > row.line]


def _named_columns(table: Table, row: Row) -> list[Column]:
    """The columns that a row or a comment names, if they fix a point."""
    plain_reading = [row.cells] if row.cells and "(" not in row.text and "[" not in row.text else []
    if any(parse_number(cell) is not None for cell in row.cells[1:3]):
        return []
    for cells in (*plain_reading, *table.header_readings(row.text)):
        columns: list[Column] = []
        for position, cell in enumerate(cells):
            columns.append(_column(position, cell, columns[-1] if columns else None))
        names = {column.name for column in columns}
        if all(names.intersection(axis) for axis in AXES) and "=" not in cells:
            return columns
    return []


def _column(position: int, spelled: str, previous: Column | None) -> Column:
    text = _PER_SITE.sub("", spelled.strip().lower().strip("$").replace("\\", ""))
    if re.fullmatch(_ERROR, text) and previous and previous.name:
        return Column(position, spelled, f"{previous.name}_err", previous.unit, True)
    if text == "kelvin":
        return Column(position, spelled, "T", "K", is_alias=True)
    readings = [(text, "")]
    for match in filter(None, (pattern.fullmatch(text) for pattern in _WITH_UNIT)):
        unit = _LETTERS.get(match[2]) or unit_spelled(match[2]) or "K"
        readings.append((match[1] + match[3], unit))
    for stem, unit in readings:
        error = _ERROR_OF.fullmatch(stem)
        for word, end in [(stem, ""), *([(error[error.lastindex or 0], "_err")] if error else [])]:
            ours = _OURS.get("_".join(word.split()))
            name = ours or _THEIRS.get(re.sub(r"[\s_<>⟨⟩{}*-]", "", word))
            if name and (not unit or name in ENERGIES):
                return Column(position, spelled, name + end, unit, is_alias=not ours)
    return Column(position, spelled, "")


def _header(row: Row, found: list[Column], observables: list[str]) -> Header:
    """Where two columns claim a name, ours wins over an alias, and the right letter case."""
    has_heat = any(column.name == "specific_heat" for column in found)
    is_one_case = row.text.islower() or row.text.isupper()
    if has_heat and {"dc", "DC"} & set(map(_letters, found)) and is_one_case:
        raise row.error("dc may be the error of C or a double counting; name it C_err or V_dc")
    foreign = {name + end for name in SYMBOLS.keys() - observables for end in ("", "_err")}
    skipped = [c for c in found if c.name in foreign or _is_other_quantity(c, found)]
    found = [column._replace(name="") if column in skipped else column for column in found]
    columns: dict[str, Column] = {}
    for name in dict.fromkeys(column.name for column in found if column.name):
        rivals = [column for column in found if column.name == name]
        best = [column for column in rivals if not column.is_alias] or rivals
        if name == "filling" or len({_letters(column).lower() for column in best}) == 1:
            best = [column for column in best if _letters(column) in _RIGHT_CASE] or best
        if len(best) > 1:
            spelled = " and ".join(repr(column.spelled) for column in best)
            raise row.error(f"the column {name} is repeated, as {spelled}; rename one")
        columns[name] = best[0]
    used = {n: column for n, column in columns.items() if n.removesuffix("_err") in columns}
    return Header(row, found, used)


def _letters(column: Column) -> str:
    """Its name without a unit."""
    return re.sub(r"\s*[(\[/].*", "", column.spelled.strip("$ ").replace("\\", ""))


def _is_other_quantity(column: Column, found: list[Column]) -> bool:
    """Whether only its letter case tells it from one of our names, and shows that it is none.

    dc is the double counting, d_z and sigma_z belong to z, and Σ is the self-energy. Beside a
    doping or a filling, N counts the sites, and Δ is a gap or a hybridization.
    """
    letters = _letters(column)
    if letters in ("N", "Δ", "Delta"):
        return any(_letters(other) in ("n", "filling", "δ", "delta") for other in found)
    if not column.name.endswith("_err"):
        return False
    if re.match("Σ|Sigma", letters) or letters in ("dc", "DC"):
        return True
    if not (match := _PREFIXED_LETTER.fullmatch(letters)):
        return False
    stem = column.name.removesuffix("_err")
    spellings = {SYMBOLS.get(stem), *(_letters(other) for other in found if other.name == stem)}
    return match[1] not in spellings
