"""Write the docs' tables of results from results/published/. A test holds the docs to them.

A table stands between the lines `<!-- table: NAME -->` and `<!-- end -->`, and NAME is in TABLES.
"""

import re
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

import gutzbench
from dmft.solvers import SOLVERS
from gutz.methods import METHODS
from gutz.options import build_model
from gutzbench.analysis.scores import scorecard
from gutzbench.bundle import PUBLISHED, ROOT
from gutzbench.symbols import SCORE_SYMBOLS, SCORED, SYMBOLS, method_name

_NOTED = ("benchmarks", "dmft", "gutz", "tests", "workflow")
PAGES = [ROOT / "README.md"]
PAGES += [page for folder in _NOTED for page in sorted((ROOT / folder).rglob("README.md"))]
PAGES += sorted((ROOT / "docs").glob("*.md"))
Rows = Iterator[list[str]]

_MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_IONIC = ROOT / "tests" / "reference" / "ionic_hr.dat"
_SITES = (
    *product((2, 3), ("density", "kanamori")),
    *product((4, 5), ("density",)),
    (5, "slater-density"),
)
_DOPINGS = (0, -0.2)
_HOPPINGS_IN_D = 6  # of the cubic lattice


def published(run: str = "") -> xr.Dataset:
    return gutzbench.load(PUBLISHED / run / "benchmark.nc")


def _digits(value: float, sign: str = "-") -> str:
    """Two significant ones."""
    decimals = max(1 - int(np.floor(np.log10(abs(float(f"{value:.1e}"))))), 0)
    return f"{value:{sign}.{decimals}f}".replace("-", "−")


def _with_error(value: float, error: float) -> str:
    decimals = max(-int(np.floor(np.log10(float(f"{error:.0e}")))), 0)
    return f"{value:+z.{decimals}f}({error * 10**decimals:.0f})".replace("-", "−")


def _mean_and_worst(distances: xr.DataArray) -> str:
    return f"{_digits(float(distances.mean()))} ({_digits(float(distances.max()))})"


def _rms(values: xr.DataArray) -> float:
    return float(np.sqrt((values**2).mean()))


def headline() -> Rows:
    card = scorecard(published(), ["double_occupancy", "energy"])
    yield ["Method", "Mean error in d, at δ = 0 and −0.2", "In E", "CPU time per point"]
    for method in card.method.values:
        own = card.sel({"method": method, "delta": list(_DOPINGS)})
        errors = [", ".join(map(_digits, row)) for row in own.mean_error.T.values]
        seconds = f"{_digits(float(own.cpu_time.mean()))} s"
        yield [f"{method_name(method)}, `{method}`", *errors, seconds]
    yield ["DMFT, the reference", "", "", f"{_digits(float(card.dmft_cpu_time.mean()))} s"]


def scores() -> Rows:
    names = (*SCORED, "specific_heat", "free_energy")
    card = scorecard(published(), [*names, "quasiparticle_weight"])
    symbols = [SCORE_SYMBOLS[name] for name in names]
    yield ["Method", "δ", *symbols, "Z at T = 0.02", "Points with unphysical S"]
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


def pulls() -> Rows:
    """(cthyb − `segment`)/joint error, between the two published runs of the default grid."""
    theirs, ours = (published(run).sel({"method": "dmft"}) for run in ("paper-triqs", ""))
    yield ["Pull of", "Points", "rms", "Mean", "Worst"]
    for name in SCORED:
        z = (theirs[name] - ours[name]) / np.hypot(theirs[f"{name}_err"], ours[f"{name}_err"])
        mean = f"{float(z.mean()):+z.2f}".replace("-", "−")
        scores = [f"{_rms(z):.2f}", mean, f"{abs(z).max():.1f}"]
        yield [SYMBOLS[name], f"{z.count():d}", *scores]


def scopes() -> Rows:
    """Which method and which solver can do which model."""
    models = {
        "One band": build_model(2, 0),
        "In a field": build_model(2, 0, field=0.1),
        "With an order": build_model(2, 0, order="antiferromagnet"),
        **{
            f"{orbitals} orbitals, `{interaction}`": build_model(
                2, 0, orbitals=orbitals, J=0.3, interaction=interaction
            )
            for orbitals, interaction in _SITES
        },
        "A whole H(k) with such sites": build_model(2, 0, {"file": _IONIC, "sites": [[1], [2]]}),
    }
    entries = METHODS | SOLVERS
    yield ["", *(f"`{name}`" for name in entries)]
    for label, model in models.items():
        marks = {name: "" if e.scope.refusal(name, model) else "✓" for name, e in entries.items()}
        if model.may_order:
            marks |= {
                name: "m = 0" for name, method in METHODS.items() if not method.has_transition
            }
        yield [label, *marks.values()]


def _errors(run: str) -> xr.Dataset:
    """Each method's distance from DMFT, at the run's one doping."""
    data = published(run).isel(delta=0)[["double_occupancy", "energy", "local_moment"]]
    return abs(data - data.sel({"method": "dmft"}, drop=True))


def orbitals() -> Rows:
    yield ["Example", "U", "Method", "d", "E", "Local moment", "Coldest Z", "DMFT's"]
    for run in ("hund", "selective", "srvo3"):
        errors, weights = (
            _errors(run),
            published(run).isel(delta=0, T=0).orbital_quasiparticle_weight,
        )
        for U, method in product(errors["U"].values, ("tdvp", "bound")):
            own = errors.sel({"U": U, "method": method})
            cells = map(_mean_and_worst, own.values())
            distinct = ~weights.loc["dmft", U].to_series().duplicated().to_numpy()
            Z = [
                ", ".join(f"{value:.2f}" for value in weights.loc[name, U].values[distinct])
                for name in (method, "dmft")
            ]
            first = method == "tdvp"
            yield [f"`{run}`" * first, f"{U:g}" * first, f"`{method}`", *cells, Z[0], Z[1] * first]


def ligands() -> Rows:
    data = published("cuprate").squeeze(["U", "orbital"])
    yield ["n", "Method", "Error in d", "In E (eV)", "At 290 K: d", "Electrons on copper", "Z", "S"]
    for delta, method in product(data.delta.values[::-1], ("tdvp", "bound", "ghost", "dmft")):
        own, dmft = (data.sel({"delta": delta, "method": name}) for name in (method, "dmft"))
        distances = [abs(own[name] - dmft[name]) for name in ("double_occupancy", "energy")]
        errors = ["" if method == "dmft" else _mean_and_worst(each) for each in distances]
        cold = own.isel(T=0)
        values = [f"{cold[name]:.3f}" for name in ("double_occupancy", "orbital_filling")]
        for name in ("quasiparticle_weight", "entropy"):
            value, error = float(cold[name]), float(cold[f"{name}_err"])
            plain = f"{value:.2f}".replace("-", "−")
            values.append(_with_error(value, error).lstrip("+") if method == "dmft" else plain)
        filling = f"{cold.filling:.3g}" * (method == "tdvp")
        yield [filling, "DMFT" if method == "dmft" else f"`{method}`", *errors, *values]


def nickel_oxide() -> Rows:
    data, errors = published("nio").squeeze(["U", "delta"]), _errors("nio").squeeze("U")
    yield [
        *("Method", "Error in d", "In E (eV)", "In the moment"),
        *("At 580 K: the moment", "Electrons in z²", "Its Z", "S"),
    ]
    for method in ("tdvp", "bound", "dmft"):
        cold, is_dmft = data.sel({"method": method}).isel(T=0, orbital=0), method == "dmft"
        own = errors.sel({"method": method}).values()
        cells = ["" if is_dmft else _digits(float(each.mean())) for each in own]
        cells += [f"{cold[name]:.2f}" for name in ("local_moment", "orbital_filling")]
        if is_dmft:
            entropy = _with_error(float(cold.entropy), float(cold.entropy_err)).lstrip("+")
            yield ["DMFT", *cells, "gap", entropy]
        else:
            weight = f"{cold.orbital_quasiparticle_weight:.2f}"
            yield [f"`{method}`", *cells, weight, f"{cold.entropy:.2f}"]


def collapse() -> Rows:
    data = gutzbench.load(PUBLISHED / "collapse" / "structures.nc").isel(U=0, delta=0, jump=0)
    yield ["Method", "T of the jump (K)", "V below", "V above", "Barrier (meV)"]
    columns = {"kelvin": (1, 0), "from": (1, 1), "to": (1, 1), "barrier": (1000, 1)}
    for method in ("dmft", "ghost", "bound", "tdvp"):
        own, cells = data.sel({"method": method}), []
        for name, (factor, decimals) in columns.items():
            value, error = (factor * float(own[f"jump_{name}{end}"]) for end in ("", "_err"))
            is_dmft = method == "dmft"
            cells.append(_with_error(value, error)[1:] if is_dmft else f"{value:.{decimals}f}")
        yield ["DMFT" if method == "dmft" else f"`{method}`", *cells]


def neel_line() -> Rows:
    data, paper = published("neel"), published()
    yield ["U", *(f"{U:g}" for U in data["U"].values)]
    line, error, jump = (
        data[x] for x in ("neel_temperature", "neel_temperature_err", "magnetization_jump")
    )
    pairs = zip(line.loc["dmft"].values, error.loc["dmft"].values, strict=True)
    yield ["DMFT", *(_with_error(*pair).lstrip("+") for pair in pairs)]
    exact = pd.read_csv(ROOT / "tests" / "reference" / "magnet-neel.csv", index_col="U")
    exact = exact.neel_temperature[data["U"].values]
    yield ["DMFT by diagonalisation", *(f"{T:.4f}" for T in exact)]
    for method in ("ghost", "bound"):
        pairs = zip(line.loc[method].values, jump.loc[method].values, strict=True)
        yield [f"`{method}`", *(f"{T:.4f}" + f", m jumps to {m:.2f}" * bool(m) for T, m in pairs)]
    below = [paper["T"].values[paper["T"] < T] if U in paper["U"] else [] for U, T in exact.items()]
    yield ["Figure 1's points below T_N", *(f"T ≤ {max(T):g}" if len(T) else "" for T in below)]


def susceptibility() -> Rows:
    """Each method's uniform χ over DMFT's."""
    chi = published("susceptibility").susceptibility.sel(T=[0.03, 0.12, 0.5])
    ratios, methods = chi / chi.loc["dmft"], ("tdvp", "bound", "ghost")
    yield ["U", "δ", *(f"`{method}`" for method in methods)]
    for delta, U in product(_DOPINGS, chi["U"].values):
        cells = [", ".join(f"{x:.2f}" for x in ratios.loc[m, U, delta].values) for m in methods]
        yield [f"{U:g}", f"{delta:g}".replace("-", "−"), *cells]


def magnets() -> Rows:
    """The transition temperatures in kelvin, and m at the lowest T."""
    methods = ("dmft", "ghost", "bound")
    yield ["Example", "DMFT", "`ghost`", "`bound`", "Coldest m: DMFT", "`ghost`", "`bound`"]
    for run in ("cuprate-neel", "nio-neel", "ferromagnet"):
        cold = published(run).isel(U=0, delta=0, T=0).reindex({"method": list(methods)})
        kelvin, cells = "curie_kelvin" if run == "ferromagnet" else "neel_kelvin", []
        for name, digits in ((kelvin, 0), ("magnetization", 3)):
            dmft, *others = cold[name].values
            cells.append(_with_error(dmft, cold[f"{name}_err"].values[0]).lstrip("+"))
            cells += ["" if np.isnan(value) else f"{value:.{digits}f}" for value in others]
        yield [f"`{run}`", *cells]


def _width_about_zero(omega: np.ndarray, inside: np.ndarray) -> float:
    """Of the stretch of ω around 0 that is `inside`."""
    outside = omega[~inside & (np.abs(omega) > 0.01)]  # beyond ghost's faint peak in a gap
    return float(outside[outside > 0].min() - outside[outside < 0].max())


def spectra() -> Rows:
    """The width of a metal's peak at half its height, or of a gap at a twentieth of the bands'."""
    methods = ("dmft", "ghost", "tdvp", "bound")
    yield ["Point", "Width of", "DMFT", *(f"`{method}`" for method in methods[1:])]
    points = [("", 1, 0), ("", 2, 0), ("", 4, -0.2), ("", 3, 0), ("", 4, 0), ("nio", 7.87, 0.75)]
    for run, U, delta in points:
        data = gutzbench.load(PUBLISHED / run / "spectra.nc").sel(U=U, delta=delta)
        values = data.spectral_function.sum("orbital") if run else data.spectral_function
        omega, cells = data.omega.values, []
        has_gap = values.loc["dmft"].interp(omega=0) < 0.01
        for method in methods:
            own = values.loc[method].values if method in data.method else None
            if own is None or not own.any():
                cells.append("" if own is None else "no spectrum")
            elif not has_gap:
                width = _width_about_zero(omega, own > np.interp(0, omega, own) / 2)
                cells.append(f"{width:.2f}")
            elif np.interp(0.02, omega, own) > 0.01:
                cells.append("a metal")
            else:
                edge = min(own[omega < 0].max(), own[omega > 0].max()) / 20
                cells.append(f"{_width_about_zero(omega, own < edge):.1f}")
        where = "NiO, in eV" if run else f"U = {U:g}, δ = {delta:g}".replace("-", "−")
        yield [where, "the gap" if has_gap else "the peak", *cells]


TABLES: dict[str, Callable[[], Rows]] = {
    table.__name__: table
    for table in (
        headline,
        scopes,
        scores,
        orbitals,
        ligands,
        nickel_oxide,
        collapse,
        neel_line,
        susceptibility,
        magnets,
        three_dimensions,
        against_reference,
        pulls,
        spectra,
    )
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
