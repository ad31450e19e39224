"""What figures, tables and sentences call the observables, the methods, the model and its axes."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import Cell
from gutz.model.hamiltonian import Model
from gutz.model.observables import describe
from gutz.model.pattern import in_words
from gutz.model.site.double_counting import FORMULAS
from gutz.model.units import EV, EV_PER_KELVIN, EV_PER_TESLA, energy_symbol

SYMBOLS = {
    "double_occupancy": "d",
    "energy": "E",
    "entropy": "S",
    "specific_heat": "C",
    "quasiparticle_weight": "Z",
    "local_moment": "M2",
    "magnetization": "m",
    "neel_temperature": "T_N",
    "curie_temperature": "T_C",
    "orbital_filling": "n_m",
    "orbital_double_occupancy": "d_m",
    "orbital_quasiparticle_weight": "Z_m",
}
# By the order: what its transition is called in files, rules and figures.
TRANSITIONS = {"antiferromagnet": "neel", "ferromagnet": "curie"}
CRITICAL = tuple(f"{name}_temperature" for name in TRANSITIONS.values())
# γ, and the same per mole. A lattice in eV has both.
SOMMERFELD = ("sommerfeld_coefficient", "sommerfeld_molar")
SCORE_SYMBOLS = SYMBOLS | {"free_energy": "F"} | dict.fromkeys(SOMMERFELD, "gamma")
SUSCEPTIBILITIES = {"susceptibility": "chi", "inverse_susceptibility": "1/chi"}
SCORE_SYMBOLS |= SUSCEPTIBILITIES
SCORED = ("double_occupancy", "energy", "entropy")  # as in the paper
WEIGHTS = ("quasiparticle_weight", "orbital_quasiparticle_weight")  # scored at the lowest T
# They grow with the number of orbitals, so what counts as a large error does too.
EXTENSIVE = ("energy", "entropy", "specific_heat", "free_energy", "local_moment")
_LISTED = 3  # more values than this are given as a range
_EQUAL = 1e-3  # in eV: levels that are closer count as one in a title
_UNNAMED = "paper"  # the name of a run whose config gives none

# For a reader of the paper, which calls the Gutzwiller approximation GA.
_NAMES = {
    "tdvp": "Dirac-Frenkel GA",
    "bound": "entropy-inequality GA",
    "ghost": "ghost GA",
    "dmft": "DMFT",
    "dmft-auto": "DMFT",  # of a run whose cases take different solvers
    "dmft-segment": "DMFT + built-in CT-QMC",
    "dmft-matrix": "DMFT + built-in matrix CT-QMC",
    "dmft-triqs": "DMFT + TRIQS CT-QMC",
    "dmft-ed": "DMFT + exact diagonalisation",
    "dmft-insulator": "DMFT from an insulator",
}


def is_dmft(method: str) -> bool:
    return method.partition("-")[0] == "dmft"


def method_name(method: str, solver: str | None = None) -> str:
    """The reader's name for a method's key. With its `solver`, the reference is named in full."""
    key = f"dmft-{solver}" if method == "dmft" and solver else str(method)
    return _NAMES.get(key, key)


def name_and_key(method: str, solver: str | None = None) -> str:
    """The name, and behind it the key that configs and datasets use."""
    name = method_name(method, solver)
    return name if name.lower() == method.lower() else f"{name} ({method})"


def observable_name(observable: str) -> str:
    """Such as "double occupancy d"."""
    words = observable.replace("_", " ").replace("neel", "Neel").replace("curie", "Curie")
    words = "Sommerfeld coefficient" if observable in SOMMERFELD else words
    return f"{words} {SCORE_SYMBOLS[observable]}" if observable in SCORE_SYMBOLS else observable


def cell_of(attrs: Mapping[str, Any]) -> Cell:
    """A result's sites and ligands. It does not say which sites are equivalent, so none are."""
    if "site_of_orbital" not in attrs:
        return Cell.of_one_site(int(attrs.get("orbitals", 1)))
    site_of = np.array(attrs["site_of_orbital"].split(), dtype=int)
    sites = (tuple(np.flatnonzero(site_of == site).tolist()) for site in np.unique(site_of))
    return Cell(tuple(sites), int(attrs["ligands"]))


def orbitals_name(attrs: Mapping[str, Any], alike: Sequence[int]) -> str:
    """For orbitals of a result, counted from 1: by name if they have one, and else by number.

    Of several sites, it lists those of the first.
    """
    cell = cell_of(attrs)
    sites = list(dict.fromkeys(cell.site_of[np.subtract(alike, 1)].tolist()))
    own = [m for m in alike if cell.site_of[m - 1] == sites[0]]
    names = dict(enumerate(attrs.get("orbital_names", "").split(), 1))
    if any(names.get(m, "0").isdigit() for m in own):
        orbitals = _numbered("orbital", own)
    else:
        orbitals = joined([names[m] for m in own], "and")
    if len(cell.sites[sites[0] - 1]) == 1 and not cell.is_one_atom:
        return _numbered("site", sites)
    return orbitals if len(cell.sites) == 1 else f"{_numbered('site', sites)}: {orbitals}"


def _numbered(kind: str, numbers: Sequence[int]) -> str:
    is_run = len(numbers) > _LISTED and numbers[-1] - numbers[0] == len(numbers) - 1
    listed = f"{numbers[0]} to {numbers[-1]}" if is_run else joined([*map(str, numbers)], "and")
    return f"{kind}s {listed}" if len(numbers) > 1 else f"{kind} {listed}"


def evenly_picked(values: Sequence[float], most: int) -> list[float]:
    places = np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
    return [float(values[place]) for place in np.unique(places)]


def with_error(value: float, error: float) -> tuple[str, str]:
    """Both to the decimals at which the error has two digits."""
    decimals = max(1 - math.floor(math.log10(error)), 0) if error > 0 else 2
    return f"{value:z.{decimals}f}", f"{error:.{decimals}f}"


def counted(count: int, kind: str) -> str:
    return f"1 {kind}" if count == 1 else f"{count} {kind}s"


def is_ordered(attrs: Mapping[str, Any]) -> bool:
    """Whether the model allows an order. A solution may still be paramagnetic."""
    return attrs.get("order", "none") != "none" and not attrs.get("field")


def is_polarised(attrs: Mapping[str, Any]) -> bool:
    """Whether the two spins may differ, so that a result has a magnetization."""
    return is_ordered(attrs) or bool(attrs.get("field"))


def spin_names(attrs: Mapping[str, Any]) -> tuple[str, str]:
    """The names of spin 1 and spin −1. In an antiferromagnet, 1 is along a site's own moment."""
    is_staggered = attrs.get("order") == "antiferromagnet"
    return ("majority spin", "minority spin") if is_staggered else ("spin ↑", "spin ↓")


def critical_temperature(attrs: Mapping[str, Any]) -> str:
    """The variable with the temperature below which this model orders. Empty if it may not."""
    return f"{TRANSITIONS[attrs['order']]}_temperature" if is_ordered(attrs) else ""


def observables_of(attrs: Mapping[str, Any]) -> list[str]:
    """What is drawn against T for the whole site, and what an overlay may hold."""
    usual = [*SCORED, "specific_heat", "quasiparticle_weight"]
    moment = ["local_moment"] if cell_of(attrs).orbitals > 1 else []
    return ["magnetization", *usual, *moment] if is_polarised(attrs) else usual + moment


def model_words(attrs: Mapping[str, Any]) -> list[str]:
    """What sets a result's model apart from one paramagnetic band."""
    words, unit = _cell_words(cell_of(attrs)), Scales(attrs).unit("U")
    if "J" in attrs:
        words.append(f"{attrs['interaction']} J = {attrs['J']:.6g}{unit}")
    elif "J_over_U" in attrs:
        words.append(f"{attrs['interaction']} J = {attrs['J_over_U']:.6g} U")
    elif "interaction" in attrs:
        words.append(f"{attrs['interaction']} interaction")
    for name, word, usual, end in (
        ("on_site_energies", "levels", "0", unit),
        ("widths", "widths", "1", ""),
    ):
        # A level of 1e-17 is what rounding leaves of 0.
        numbers = [f"{round(float(x), 6) + 0:.6g}" for x in attrs.get(name, usual).split()]
        if set(numbers) != {usual}:
            words.append(f"{word} {' '.join(numbers)}{end}")
    if given := attrs.get("double_counting"):
        if given not in FORMULAS:
            given = " ".join(f"{float(x):.6g}" for x in str(given).split()) + unit
        words.append(f"double counting {given}")
    if attrs.get("field"):
        words.append(f"field {field_words([attrs['field']], attrs)}")
    return [*words, _order_words(attrs)] if is_ordered(attrs) else words


def field_words(fields: Sequence[float], attrs: Mapping[str, Any]) -> str:
    """Such as "0.02", or for a lattice in eV "0 and 0.000289419 eV (0 and 5 T)"."""
    energies = joined([f"{h:.6g}" for h in fields], "and")
    if not Scales(attrs).in_kelvin:
        return energies
    return f"{energies} {EV} ({joined([f'{h / EV_PER_TESLA:.5g}' for h in fields], 'and')} T)"


def _order_words(attrs: Mapping[str, Any]) -> str:
    """Such as "antiferromagnet at q = (0, 0, 1/2) with spins + -"."""
    words = attrs["order"]
    if any(q := [float(x) for x in attrs.get("wavevector", "").split()]):
        words += f" at q = {in_words(tuple(q))}"
    if "-" in (spins := attrs.get("spins", "")):
        words += f" with spins {' '.join('-' if '-' in x else '+' for x in spins.split())}"
    return words


def title_words(attrs: Mapping[str, Any]) -> list[str]:
    """`model_words` for a title. Of a material's levels, only the splitting means anything."""
    shown = dict(attrs)
    if "interaction" in attrs and attrs["interaction"] != "density":
        shown["interaction"] = attrs["interaction"].capitalize()
    if not Scales(attrs).in_kelvin:
        return model_words(shown)
    splitting = np.ptp(np.array(shown.pop("on_site_energies", "0").split(), dtype=float))
    words = model_words(shown)
    return [*words, f"level splitting {splitting:.2g} {EV}"] if splitting > _EQUAL else words


def site_sizes(cell: Cell) -> str:
    """Such as "1 or 2 orbitals"."""
    *smaller, largest = sorted({len(site) for site in cell.sites})
    return joined([*map(str, smaller), counted(largest, "orbital")], "or")


def _cell_words(cell: Cell) -> list[str]:
    if cell.is_one_atom:
        return [site_sizes(cell)] if cell.orbitals > 1 else []
    ligands = [counted(cell.ligands, "ligand orbital")] if cell.ligands else []
    return [f"{counted(len(cell.sites), 'site')} of {site_sizes(cell)}", *ligands]


def double_counting_lines(models: Sequence[Model]) -> list[str]:
    """V_dc of each kind of site, or its range. The models differ in U, J and δ alone."""
    model, cell, unit = models[0], models[0].cell, Scales(models[0].attrs).unit("U")
    if not (model.double_counting or cell.exchanges_charge):
        return []
    if isinstance(model.double_counting, float):
        return [f"Double counting: V_dc = {model.double_counting:g}{unit}"]
    shifts, parts = np.array([each.shifts for each in models]), []
    for first, *_ in (site.orbitals for site in model.sites):
        ends = dict.fromkeys(f"{x:.5g}" for x in np.sort(shifts[:, first])[[0, -1]])
        where = f" on {_numbered('site', cell.site_of[cell.copy_of == first].tolist())}"
        parts.append(" to ".join(ends) + unit + (where if len(cell.sites) > 1 else ""))
    formula = f" {model.double_counting}" if isinstance(model.double_counting, str) else ""
    return [f"Double counting{formula}: V_dc = {'; '.join(parts)}"]


def lattice_name(attrs: Mapping[str, Any]) -> str:
    """Such as "Bethe lattice", or "bands from srvo3_hr.dat"."""
    lattice = attrs["lattice"]
    if _is_from_file(attrs):
        return f"bands from {lattice}"
    return f"{'Bethe' if lattice == 'bethe' else lattice} lattice"


def subject_name(attrs: Mapping[str, Any]) -> str:
    """What a figure is of: a built-in lattice, or a material, which goes by its run's name."""
    if _is_from_file(attrs) and attrs.get("name", _UNNAMED) != _UNNAMED:
        return attrs["name"]
    name = lattice_name(attrs)
    return name[0].upper() + name[1:] if _is_from_file(attrs) else name


def _is_from_file(attrs: Mapping[str, Any]) -> bool:
    return "." in attrs["lattice"] or Scales(attrs).in_kelvin


def lattice_warnings(model: Model) -> list[str]:
    """What to doubt in the lattice. Its approximation comes last, and is not said twice."""
    doubts = (*model.bands[0].warnings, *model.doubts)
    others = [text for text in doubts if text not in model.approximation]
    return [*others, *filter(None, [model.approximation])]


class Scales:
    """How U, δ and T are shown: in eV and kelvin for a material, and as n beyond one band."""

    def __init__(self, attrs: Mapping[str, Any]) -> None:
        self.cell = cell_of(attrs)
        self.energy = energy_symbol(attrs.get("energy_unit", ""))
        self.in_kelvin = self.energy == EV

    def name(self, axis: str) -> str:
        return "n" if axis == "delta" and self.cell.orbitals > 1 else axis

    def unit(self, axis: str) -> str:
        """The unit of U, δ or T as shown, behind a space. A model's unit D goes without saying."""
        return {"U": f" {EV}", "T": " K"}.get(axis, "") if self.in_kelvin else ""

    def unit_of(self, variable: str) -> str:
        """Of a material's variable, such as "1/eV". A model's units go without saying."""
        unit = describe(variable, EV)["units"]
        return unit if self.in_kelvin and unit != "1" else ""

    def shown(self, axis: str, values: Any) -> Array:
        if self.name(axis) == "n":
            return np.round(self.cell.capacity * np.add(1, values), 10)
        if axis == "T" and self.in_kelvin:
            # T has twelve digits, and 290 K should come back as exactly that.
            return np.vectorize(lambda T: float(f"{T / EV_PER_KELVIN:.10g}"), [float])(values)
        return np.asarray(values)

    def phrase(self, axis: str, values: Any, digits: int = 10) -> str:
        """The values that occur: "U = 1, 2 and 4", or "T = 290 to 2000 K" if they are many."""
        digits = min(digits, 6) if axis == "T" and self.in_kelvin else digits
        words = [f"{value:.{digits}g}" for value in np.unique(self.shown(axis, values))]
        listed = f"{words[0]} to {words[-1]}" if len(words) > _LISTED else joined(words, "and")
        return f"{self.name(axis)} = {listed}{self.unit(axis)}"


def in_greek(text: str) -> str:
    """A terminal's ASCII in the paper's signs."""
    text = re.sub(r"\bdelta\b", "δ", re.sub(r"\bchi\b", "χ", text))
    return re.sub(r"(?<=\s)-(?=\d)", "−", text)


def glued(text: str, glue: str) -> str:
    """With `glue` for the spaces at which no line may end, as in "T = 290 K" and "1.5 ± 0.2"."""
    return re.sub(r" (?=[=±] )|(?<= [=±]) |(?<=\d) (?=K\b|eV\b|T\)|%)", glue, text)


def joined(words: Sequence[str], conjunction: str) -> str:
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last
