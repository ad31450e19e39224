"""One method's results over T, as tables for a terminal and as CSV."""

from typing import Any

import xarray as xr

from gutzbench.reporting.tables import as_csv, as_markdown
from gutzbench.symbols import SYMBOLS, model_words

_HEADERS = SYMBOLS | {"local_moment": "moment", "chemical_potential": "mu"}
_FLAGS = ("stalled", "unphysical", "converged")
_OF_EACH_ORBITAL = {
    "orbital_filling": "n",
    "orbital_double_occupancy": "d",
    "orbital_quasiparticle_weight": "Z",
}


def printed_curve(curve: xr.Dataset) -> str:
    about = [f"U = {curve['U']:.12g}", f"delta = {curve['delta']:.12g}", *model_words(curve.attrs)]
    about += [f"{key} {curve.attrs[key]}" for key in ("method", "solver") if key in curve.attrs]
    table = _columns(curve).dropna(axis="columns", how="all")
    headers = {name + end: short + end for name, short in _HEADERS.items() for end in ("", "_err")}
    for name in table.filter(like="_err"):
        table[name] = table[name].map("{:.1e}".format).replace("nan", "")
    blocks = [{name: headers.get(name, name) for name in (*headers, *_FLAGS) if name in table}]
    if "orbital" in curve.dims:
        orbitals = curve.orbital.values
        blocks.append(
            {f"{k}_{m}": f"{x}_{m}" for k, x in _OF_EACH_ORBITAL.items() for m in orbitals}
        )
    rows = [table[["T", *block]].rename(columns=block).to_dict("records") for block in blocks]
    return ", ".join(about) + "\n" + "\n".join(as_markdown(each, digits=6) for each in rows)


def curve_as_csv(curve: xr.Dataset) -> str:
    table, point = _columns(curve), ["U", "delta", "T"]
    return as_csv(table[[*point, *sorted(set(table) - set(point))]].to_dict("records"))


def _columns(curve: xr.Dataset) -> Any:
    """A data frame with a row for each T. Each orbital gets columns of its own."""
    apart = {
        f"{name}_{int(part.orbital)}": part.drop_vars("orbital")
        for name, variable in curve.items()
        if "orbital" in variable.dims
        for part in variable.transpose("orbital", ...)
    }
    return curve.drop_dims("orbital", errors="ignore").assign(apart).to_dataframe().reset_index()
