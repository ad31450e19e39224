"""One method's results over T, U, time or ω, as tables for a terminal and as CSV."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import xarray as xr

from gutz.lattices.built_in import LATTICES
from gutzbench.analysis.orbitals import equivalent_orbitals
from gutzbench.reporting.tables import as_csv, as_markdown
from gutzbench.symbols import SOMMERFELD, SYMBOLS, Scales, model_words, orbitals_name

_AXES = ("U", "delta", "T", "kelvin", "time", "omega", "q1", "q2", "q3")
_OF_ORBITALS = {name: x.removesuffix("_m") for name, x in SYMBOLS.items() if "orbital_" in name}
_OF_THE_SITE = SYMBOLS | {
    "chemical_potential": "mu",
    "average_sign": "sign",
    "neel_kelvin": "T_N",
    "curie_kelvin": "T_C",
    "magnetization_jump": "jump of m",
    "susceptibility": "chi",
    "susceptibility_molar": "chi",
    "local_susceptibility": "chi_loc",
}
_COMPARING = "To compare structures, add E_corr or F_corr to the DFT energy, and not E or F.\n"
_WIDTH_IN_A_FILE = 120
_SPINS = {1: "_up", -1: "_down"}

Columns = dict[str, list[Any]]  # the cells, by their header


class _Table(NamedTuple):
    symbols: dict[str, str]  # by the variable
    title: str = ""
    # Each orbital and spin has a suffix, such as _1_up, in `_as_frame` and another in the header.
    suffixes: Mapping[str, str] = {"": ""}


def printed_curve(curve: xr.Dataset) -> str:
    scales = Scales(curve.attrs)
    fixed = [name for name in _AXES if name in curve.coords and not curve[name].dims]
    about = [scales.phrase(name, curve[name].values, 12) for name in fixed if name != "kelvin"]
    if "U_before" in curve.attrs:
        about[0] += f" from {curve.U_before:.12g}{scales.unit('U')}"
    about += model_words(curve.attrs)
    about += [f"{key} {curve.attrs[key]}" for key in ("method", "solver") if key in curve.attrs]
    local = curve.drop_dims("q", errors="ignore")
    texts = [_printed(local, table) for table in _tables(local)]
    if "q" in curve.dims:
        at_each_q = _Table({"susceptibility_q": "chi(q)", "stability_q": "stability"})
        texts.append(_printed(curve, at_each_q))
    return ", ".join(about) + "\n" + "\n".join(filter(None, texts))


def _tables(curve: xr.Dataset) -> Iterator[_Table]:
    if "omega" in curve.coords:
        yield _Table({"spectral_function": "A"}, suffixes=_of_spectra(curve))
        return
    names = [x for x in ("stalled", "unphysical") if x in curve and curve[x].any()] + ["converged"]
    # The second entropy is shown where a flag, or a remark under the table, refers to it.
    if "entropy_from_above" in curve and (len(names) > 1 or curve.entropy.isnull().any()):
        names.insert(0, "entropy_from_above")
    of_quench = {"kinetic_energy": "E_kin"} if "time" in curve.coords else {}
    yield _Table(_OF_THE_SITE | of_quench | {x: x for x in names if x in curve and curve[x].dims})

    gamma = {SOMMERFELD[SOMMERFELD[1] in curve]: "gamma"}
    if curve.lattice in LATTICES:
        yield _Table({"free_energy": "F"} | gamma)
    else:  # Only a lattice from a file can have a DFT energy.
        correlation = {"correlation_energy": "E_corr", "correlation_free_energy": "F_corr"}
        yield _Table({"free_energy": "F"} | correlation | gamma, _COMPARING)
    for title, orbitals in _orbitals_by_site(curve) if "orbital" in curve.dims else ():
        yield _Table(_OF_ORBITALS, title, {f"_{m}": f"_{m}" for m in orbitals})


def _printed(curve: xr.Dataset, table: _Table) -> str:
    """In as few parts as fit the terminal. A variable that the curve lacks is left out."""
    frame = _as_frame(curve).dropna(axis="columns", how="all")

    def with_error(name: str, symbol: str, suffix: str = "") -> Columns:
        return {
            symbol + end + _unit(curve, name): _cells(frame[name + end + suffix])
            for end in ("", "_err")
            if name + end + suffix in frame
        }

    def drawn(*parts: Columns) -> str:
        columns = {header: cells for part in (*axes, *parts) for header, cells in part.items()}
        rows = zip(*columns.values(), strict=True)
        return as_markdown([dict(zip(columns, row, strict=True)) for row in rows], digits=6)

    along = [name for name in _AXES if name in curve.coords and curve[name].dims]
    axes = [with_error(name, name.replace("kelvin", "T")) for name in along]
    width, parts = shutil.get_terminal_size((_WIDTH_IN_A_FILE, 0)).columns, list[Columns]([{}])
    for name, symbol in table.symbols.items():
        pairs = [with_error(name, symbol + shown, own) for own, shown in table.suffixes.items()]
        for index, pair in enumerate(filter(None, pairs)):
            # A variable starts a new part, unless all its orbitals fit into this one.
            if parts[-1] and drawn(parts[-1], *([pair] if index else pairs)).index("\n") > width:
                parts.append({})
            parts[-1] |= pair
    return table.title + "\n".join(map(drawn, parts)) if parts[0] else ""


def _cells(column: Any) -> list[Any]:
    if "_err" in column.name:
        return column.map("{:.1e}".format).replace("nan", "").tolist()
    return (column.round(6) if "spectral_function" in column.name else column).tolist()


def _unit(curve: xr.Dataset, name: str) -> str:
    unit = "hbar/eV" if name == "time" else curve[name].attrs["units"]
    return f" ({unit})" if Scales(curve.attrs).in_kelvin and unit not in ("1", "k_B") else ""


def _orbitals_by_site(curve: xr.Dataset) -> list[tuple[str, list[int]]]:
    """A title and the orbitals of each site. Equivalent sites are listed once."""
    if "site" not in curve.coords or curve.sites == 1:
        return [("", curve.orbital.values.tolist())]
    site_of = curve.site.values
    alike: dict[int, list[int]] = defaultdict(list)
    for group in equivalent_orbitals(curve):
        alike[site_of[group[0] - 1]] += group
    numbered = curve.attrs | {"orbital_names": ""}  # as the columns are
    return [
        (
            f"{orbitals_name(numbered, sorted(members)).capitalize()}\n",
            curve.orbital.values[site_of == site].tolist(),
        )
        for site, members in alike.items()
    ]


def _of_spectra(curve: xr.Dataset) -> dict[str, str]:
    """The suffixes of their columns. Equivalent orbitals share one."""
    orbitals = {"": ""}
    if "orbital" in curve.dims:
        orbitals = {f"_{x[0]}": f"_{','.join(map(str, x))}" for x in equivalent_orbitals(curve)}
    spins = _SPINS.values() if "spin" in curve.dims else [""]
    return {m + spin: orbitals[m] + spin for m, spin in product(orbitals, spins)}


def curve_as_csv(curve: xr.Dataset) -> str:
    table = _as_frame(curve)
    axes = [name for name in _AXES if name in table]
    return as_csv(table[[*axes, *sorted(set(table) - set(axes))]].to_dict("records"))


def _as_frame(curve: xr.Dataset) -> Any:
    """A data frame with a row for each T, U, time or q. Each orbital and spin has its columns."""
    for dim, suffix in (("orbital", "_{}".format), ("spin", _SPINS.get)):
        apart = {
            f"{name}{suffix(int(part[dim]))}": part.drop_vars([dim, "site"], errors="ignore")
            for name, variable in curve.items()
            if dim in variable.dims
            for part in variable.transpose(dim, ...)
        }
        curve = curve.drop_dims(dim, errors="ignore").assign(apart)
    return curve.to_dataframe().reset_index().drop(columns="q", errors="ignore")
