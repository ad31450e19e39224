"""Write the docs' tables of results from results/published/. A test holds the docs to them.

A table stands between the lines `<!-- table: NAME -->` and `<!-- end -->`, and NAME is in TABLES.
"""

import re
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

import gutzbench
from gutzbench.analysis.scores import scorecard
from gutzbench.bundle import PUBLISHED, ROOT
from gutzbench.symbols import SCORED, SYMBOLS, method_name

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
Rows = Iterator[list[str]]

_MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_DOPINGS = (0, -0.2)
_HOPPINGS_IN_D = 6  # of the cubic lattice


def published(run: str = "") -> xr.Dataset:
    return gutzbench.load(PUBLISHED / run / "benchmark.nc")


def _digits(value: float, sign: str = "-") -> str:
    """Two significant ones."""
    decimals = max(1 - int(np.floor(np.log10(abs(float(f"{value:.1e}"))))), 0)
    return f"{value:{sign}.{decimals}f}".replace("-", "−")


def _with_error(value: float, error: float) -> str:
    decimals = -int(np.floor(np.log10(float(f"{error:.0e}"))))
    return f"{value:+.{decimals}f}({error * 10**decimals:.0f})".replace("-", "−")


def _rms(values: xr.DataArray) -> float:
    return float(np.sqrt((values**2).mean()))


def headline() -> Rows:
    card = scorecard(published())
    yield ["Method", "Mean error in d, at δ = 0 and −0.2", "In E", "CPU time per point"]
    for method in card.method.values:
        own = card.sel({"method": method, "delta": list(_DOPINGS)})
        errors = [", ".join(map(_digits, row)) for row in own.mean_error.T.values[:2]]
        seconds = f"{_digits(float(own.cpu_time.mean()))} s"
        yield [f"{method_name(method)}, `{method}`", *errors, seconds]
    yield ["DMFT, the reference", "", "", f"{_digits(float(card.dmft_cpu_time.mean()))} s"]


def scores() -> Rows:
    card = scorecard(published())
    yield ["Method", "δ", *(SYMBOLS[name] for name in SCORED), "Points with unphysical S"]
    for method in card.method.values:
        for delta in _DOPINGS:
            own = card.sel({"method": method, "delta": delta})
            pairs = zip(own.mean_error.values, own.worst_error.values, strict=True)
            cells = [f"{_digits(mean)} ({_digits(worst)})" for mean, worst in pairs]
            flagged = f"{own.unphysical.sel(observable='entropy'):.0f}"
            yield [f"`{method}`", f"{delta:g}".replace("-", "−"), *cells, flagged]


def three_dimensions() -> Rows:
    """Our DMFT and the paper's method, each minus the DCA of Fuchs et al., in units of t."""
    exact = pd.read_csv(ROOT / "config" / "cubic-fuchs.csv", comment="#")
    exact = exact[exact.label.str.startswith("DCA")]
    ours = published("cubic").sel(delta=0)
    yield ["U/t", "T/t", "DMFT: d", "E/t", "S", "`tdvp`: d", "E/t"]
    for row in exact.to_dict("records"):
        place = {axis: row[f"{axis}/t"] / _HOPPINGS_IN_D for axis in "UT"}
        point = ours.sel(place, method="nearest", tolerance=1e-9)
        dmft, tdvp = (point.sel({"method": method}) for method in ("dmft", "tdvp"))
        columns = [
            ("double_occupancy", "d", "d_err", 1),
            ("energy", "E/t", "E_err/t", _HOPPINGS_IN_D),
        ]
        cells = [
            _with_error(
                unit * float(dmft[name]) - row[column],
                np.hypot(unit * float(dmft[f"{name}_err"]), row[error]),
            )
            for name, column, error, unit in (*columns, ("entropy", "S", "S_err", 1))
        ]
        cells += [_digits(unit * float(tdvp[name]) - row[x], "+") for name, x, _, unit in columns]
        yield [f"{row['U/t']:g}", f"{row['T/t']:g}", *cells]


def against_reference() -> Rows:
    rows = pd.read_csv(ROOT / "tests" / "reference" / "dmft.csv").set_index(["U", "delta", "T"])
    table, ours = rows.to_xarray(), published().sel({"method": "dmft"})
    names = (*SCORED, "chemical_potential")
    distances = [abs(ours[name] - table[name]) for name in names]
    errors = [np.hypot(ours[f"{name}_err"], table[f"{name}_err"]) for name in names]
    pulls = [distance / error for distance, error in zip(distances, errors, strict=True)]
    yield ["", "d", "E", "S", "μ"]
    yield ["Worst distance", *(_digits(float(each.max())) for each in distances)]
    yield ["Worst, in errors", *(f"{each.max():.1f}" for each in pulls)]
    yield ["rms, in errors", *(f"{_rms(each):.1f}" for each in pulls)]


def solver_pulls(first: str, second: str, name: str) -> xr.DataArray:
    """(first − second)/joint error over the points of the TRIQS run at which both converged."""
    data = published("paper-triqs")
    methods = ["dmft" if solver == data.solver else f"dmft-{solver}" for solver in (first, second)]
    one, other = (data.sel({"method": method}, drop=True) for method in methods)
    pulls = (one[name] - other[name]) / np.hypot(one[f"{name}_err"], other[f"{name}_err"])
    return pulls.where(one.converged & other.converged)


def pulls() -> Rows:
    yield ["Solvers", "Of", "Points", "rms", "Mean", "Worst"]
    for pair in combinations(("triqs", "segment", "ed"), 2):
        for name in SCORED:
            z = solver_pulls(*pair, name)
            scores = [f"{_rms(z):.2f}", f"{z.mean():+.2f}".replace("-", "−"), f"{abs(z).max():.1f}"]
            yield ["`{}` − `{}`".format(*pair), SYMBOLS[name], f"{z.count():d}", *scores]


TABLES: dict[str, Callable[[], Rows]] = {
    table.__name__: table
    for table in (headline, scores, three_dimensions, against_reference, pulls)
}


def with_current_tables(page: str) -> str:
    def table(found: re.Match[str]) -> str:
        header, *rows = TABLES[found[2]]()
        lines = [f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows)]
        return "".join([found[1], *lines, found[3]])

    return _MARKED.sub(table, page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(with_current_tables(path.read_text("utf-8")), "utf-8")
