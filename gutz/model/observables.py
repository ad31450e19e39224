"""The variables that results hold, and their packing into labelled datasets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import SPIN_SIGNS, Cell
from gutz.model.hamiltonian import Model
from gutz.model.units import EMU_PER_MOLE, EV, EV_PER_KELVIN, energy_symbol

if TYPE_CHECKING:
    import xarray as xr

COORDINATES = ("U", "delta", "T", "site", "q1", "q2", "q3")  # even where they are no dimension
# One k_B²/eV for each site, in mJ/(mol K²). The first factor is the gas constant in mJ/(mol K).
MOLAR_PER_EV = 8314.46261815324 * EV_PER_KELVIN
# name: (units, long name). D is the lattice's energy unit.
_DESCRIPTIONS = {
    "U": ("D", "on-site interaction"),
    "delta": ("1", "doping, electrons per orbital - 1"),
    "orbital": ("1", "orbital, counted from 1"),
    "site": ("1", "site of the orbital, counted from 1"),
    "T": ("D", "temperature"),
    "J": ("D", "Hund's coupling"),
    "double_counting": ("1", "double counting"),
    "field": ("D", "magnetic field h, in -h (N_up - N_down)"),
    "spin": ("1", "spin: 1 is up, or along the site's moment in an antiferromagnet"),
    "q": ("1", "wave vector"),
    "q1": ("1", "first entry of the wave vector, in reciprocal vectors"),
    "q2": ("1", "second entry of the wave vector, in reciprocal vectors"),
    "q3": ("1", "third entry of the wave vector, in reciprocal vectors"),
    "structure": ("1", "structure"),
    "volume": ("1", "volume per site, in the config's unit"),
    "dft_energy": ("D", "DFT energy per site"),
    "method": ("1", "method"),
    "double_occupancy": ("1", "double occupancy"),
    "energy": ("D", "energy per site"),
    "kinetic_energy": ("D", "kinetic energy per site"),
    "entropy": ("k_B", "entropy per site"),
    "entropy_from_above": ("k_B", "entropy per site, integrated from infinite temperature"),
    "specific_heat": ("k_B", "specific heat per site"),
    "free_energy": ("D", "free energy per site, energy - T entropy"),
    "correlation_energy": ("D", "what correlations and T add to the DFT energy of a site"),
    "correlation_free_energy": ("D", "correlation energy - T entropy"),
    "total_free_energy": ("D", "DFT energy + correlation free energy, per site"),
    "sommerfeld_coefficient": ("k_B^2/D", "Sommerfeld coefficient, C/T as T -> 0"),
    "sommerfeld_molar": ("mJ/(mol K^2)", "Sommerfeld coefficient per mole of sites"),
    "quasiparticle_weight": ("1", "quasiparticle weight"),
    "filling": ("1", "electrons per site"),
    "local_moment": ("1", "local moment, the mean of (N_up - N_down)^2"),
    "orbital_filling": ("1", "electrons in the orbital"),
    "orbital_double_occupancy": ("1", "double occupancy of the orbital"),
    "orbital_quasiparticle_weight": ("1", "quasiparticle weight of the orbital"),
    "magnetization": ("1", "N_up - N_down per site, staggered in an antiferromagnet"),
    "susceptibility": ("1/D", "uniform susceptibility per site, d magnetization / d field"),
    "susceptibility_molar": ("emu/mol", "uniform susceptibility per mole of sites"),
    "susceptibility_q": ("1/D", "largest eigenvalue of the sites' susceptibility at q"),
    "stability": ("1", "least stability of the paramagnet over all q; negative if it orders"),
    **{f"leading_q{n}": ("1", f"entry {n} of the q of least stability") for n in (1, 2, 3)},
    "local_susceptibility": ("1/D", "susceptibility of a site to a field on it alone"),
    "stability_q": ("1", "stability of the paramagnet at q, negative where it is unstable"),
    "inverse_susceptibility": ("D", "inverse of the uniform susceptibility"),
    "susceptibility_converged": ("1", "the susceptibility met its convergence criterion"),
    "curie_temperature": ("D", "Curie temperature"),
    "neel_temperature": ("D", "Neel temperature"),
    "magnetization_jump": ("1", "jump of the magnetization at the transition"),
    "first_order": ("1", "the order and the paramagnet can both be locally stable"),
    "average_sign": ("1", "average sign of the Monte Carlo weights"),
    "time": ("1/D", "time after the quench"),
    "chemical_potential": ("D", "chemical potential"),
    "double_counting_shift": ("D", "double counting V_dc, which lowers the orbital's level"),
    "beta_star": ("1/D", "inverse temperature of the quasiparticles"),
    "ghost_orbitals": ("1", "auxiliary orbitals B that ghost used"),
    "stalled": ("1", "the flow ends at Z = 0"),
    "unphysical": ("1", "a value here is outside its exact limits"),
    "below_jump": ("1", "the solution changed branch above this T, so E is not integrated to it"),
    "converged": ("1", "the method met its convergence criterion"),
    "computed": ("1", "a result exists for this point"),
    "cpu_time": ("s", "CPU time"),
    "tau": ("1/D", "imaginary time"),
    "omega": ("D", "Matsubara frequency"),
    "green_function": ("1", "local Green function G(tau)"),
    "self_energy_real": ("D", "real part of the self-energy"),
    "self_energy_imag": ("D", "imaginary part of the self-energy"),
    "spectral_function": ("1/D", "spectral function of one spin"),
    "real_omega": ("D", "energy, counted from the chemical potential"),
    "k": ("1", "share of the way along the path"),
    "path_omega": ("D", "energy, counted from the chemical potential"),
    "path_spectral_function": ("1/D", "DMFT's A(k, omega) of one spin, summed over all orbitals"),
    "free_band": ("D", "band without interaction, counted from its own Fermi level"),
    "quasiparticle_band": ("D", "energy of a Gutzwiller quasiparticle"),
    "quasiparticle_residue": ("1", "spectral weight of that quasiparticle"),
    "iteration": ("1", "DMFT iteration"),
    "residual": ("1", "largest relative change that self-consistency asks for"),
}


def describe(name: str, energy_unit: str = "") -> dict[str, str]:
    """The `units` and `long_name` of a variable, in a result with this `energy_unit`."""
    if name.startswith("history_"):
        base = describe(name.removeprefix("history_"), energy_unit)
        return base | {"long_name": f"{base['long_name']}, by iteration"}
    if name.endswith("_err"):
        base = describe(name.removesuffix("_err"), energy_unit)
        return base | {"long_name": f"standard error of {base['long_name']}"}
    units, long_name = _DESCRIPTIONS[name]
    return {"units": units.replace("D", energy_symbol(energy_unit)), "long_name": long_name}


@dataclass
class Record:
    """A dataset in plain arrays. Importing xarray would take longer than a typical DMFT job."""

    variables: dict[str, tuple[tuple[str, ...], Array]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    def add(self, *dims: str, **values: Any) -> Record:
        self.variables |= {name: (dims, np.asarray(value)) for name, value in values.items()}
        return self

    def __getitem__(self, name: str) -> Array:
        return self.variables[name][1]

    def get(self, name: str, default: Any) -> Any:
        return self[name] if name in self.variables else default

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Record:
        variables = {str(name): (x.dims, x.values) for name, x in dataset.variables.items()}
        return cls(variables, dict(dataset.attrs))  # type: ignore[arg-type]

    def describe(self, name: str) -> dict[str, str]:
        if name == "omega" and "spectral_function" in self.variables:
            name = "real_omega"
        return describe(name, self.attrs.get("energy_unit", ""))

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        labelled = {name: (*entry, self.describe(name)) for name, entry in self.variables.items()}
        coords = {name: labelled.pop(name) for name in COORDINATES if name in labelled}
        return xr.Dataset(labelled, coords, self.attrs)


def add_orbital_axis(record: Record, cell: Cell) -> None:
    record.add("orbital", orbital=np.arange(1, len(cell.copy_of) + 1))
    if not cell.is_one_atom:
        record.add("orbital", site=cell.site_of)


def add_spin_axis(record: Record) -> None:
    record.add("spin", spin=SPIN_SIGNS)


def curve_record(
    model: Model, T: Any, values: Mapping[str, Array], attrs: dict[str, Any]
) -> Record:
    """`values` are arrays over T, or over (T, orbital)."""
    record = Record(attrs=attrs).add(U=model.U, delta=model.delta).add("T", T=T)
    if model.lists_orbitals:
        add_orbital_axis(record, model.cell)
    for name, column in values.items():
        record.add(*("T", "orbital")[: column.ndim], **{name: column})
    return add_derived(record, model)


def add_derived(record: Record, model: Model) -> Record:
    """Add what follows from a point's or a curve's E, F, γ and χ, for every method and for DMFT."""
    # name: (source, factor, offset)
    linear = {
        "correlation_energy": ("energy", 1.0, -model.dft_reference),
        "correlation_free_energy": ("free_energy", 1.0, -model.dft_reference),
    }
    if model.bands[0].unit == EV:
        linear["sommerfeld_molar"] = ("sommerfeld_coefficient", MOLAR_PER_EV, 0.0)
        linear["susceptibility_molar"] = ("susceptibility", EMU_PER_MOLE, 0.0)
    for name, (source, factor, offset) in linear.items():
        for end, shift in {"": offset, "_err": 0.0}.items():
            if source + end in record.variables:
                dims, values = record.variables[source + end]
                record.add(*dims, **{name + end: factor * values + shift})
    return record
