"""Spectra, from what any method makes of the orbitals' self-energies.

    A_a(ω) = −Im ∫dk [(ζ(ω) − T(k))⁻¹]_aa / π,    ζ_a(ω) = ω + μ − ε_a − Σ_a(ω + i0).

Where the spins differ, a result shows both, unless one is the other's mirror image.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import SPINS
from gutz.model.checks import checked_list, within
from gutz.model.hamiltonian import Model
from gutz.model.lattice import Spectra
from gutz.model.observables import Record, add_orbital_axis, add_spin_axis

# From real ω to ζ, as (…, row, ω). The rows are those of `Lattice.spectra`.
Zeta = Callable[[Array], Array]
_LARGEST_FREQUENCY = 1e12
_TAIL = 4e-3  # of an orbital's weight, at either end


class Dressed(NamedTuple):
    """One method's interacting electrons at one point, as the function ζ(ω)."""

    model: Model
    T: float
    zeta: Zeta
    converged: bool
    attrs: dict[str, Any]
    draws: Zeta | None = None  # ζ with fresh noise added, along a first axis

    def record(self, omega: Array) -> Record:
        model = self.model
        # Two more frequencies show the slope of ζ, however few are asked for.
        rising, position = np.unique([*omega, -model.width, model.width], return_inverse=True)
        position, (values, smoothing) = position[:-2], local_spectra(model, self.zeta, rising)
        columns = {"spectral_function": values}
        if self.draws:
            usual, drawn = (
                local_spectra(model, x, rising, True)[0] for x in (self.zeta, self.draws)
            )
            columns["spectral_function_err"] = np.mean((drawn - usual) ** 2, axis=0) ** 0.5
        record = Record(attrs=dict(self.attrs)).add("omega", omega=omega)
        if smoothing:
            record.attrs["smoothing"] = float(f"{smoothing:.2g}")
        record.add(U=model.U, delta=model.delta, T=self.T, converged=self.converged)
        # The axes of the result that a model lacks are taken at their first place.
        dims, spins = [], slice(None) if model.lists_spins else 0
        orbitals = model.cell.copy_of if model.lists_orbitals else 0
        if model.lists_spins:
            add_spin_axis(record)
            dims.append("spin")
        if model.lists_orbitals:
            add_orbital_axis(record, model.cell)
            dims.append("orbital")
        for name, column in columns.items():
            own = column[:, position].reshape(-1, len(model.bands), len(position))
            record.add(*dims, "omega", **{name: own[:, orbitals][spins]})
        return record

    def extent(self) -> tuple[float, float]:
        """The energies between which all but the tails of the spectra lie, with a margin."""
        model = self.model
        levels = [*model.levels, *[model.lattice.ligand_level] * bool(model.cell.ligands)]
        reach = 2 * model.orbitals * model.U + np.ptp(levels) + 6 * model.width + 5 * self.T
        reach += 2 * abs(model.field)
        omega = model.width * np.sinh(np.linspace(-1, 1, 801) * np.arcsinh(reach / model.width))
        spectra = local_spectra(model, self.zeta, omega, rough=True).values * np.gradient(omega)
        below = spectra.cumsum(axis=1)
        inside = omega[((below > _TAIL) & (below[:, -1:] - below > _TAIL)).any(axis=0)]
        low, high = inside.min(initial=-model.width / 2), inside.max(initial=model.width / 2)
        return low - 0.1 * (high - low), high + 0.1 * (high - low)

    def along(self, points: Array, omega: Array, width: Array | float, spin: int = 0) -> Array:
        """A(k, ω) of all orbitals, as (k, ω). Each band is at least `width` wide. `spin` 0 is ↑."""
        hopping, _, rows = self.model.lattice.along(points, spin)
        zeta = self.zeta(omega)
        diagonal = np.eye(len(rows)) * (zeta[rows] + 1j * width).T[:, None]
        traces = [np.linalg.inv(diagonal - each).trace(axis1=1, axis2=2) for each in hopping]
        # A magnetic cell may hold several of the paramagnet's.
        return -np.imag(traces) / np.pi * self.model.cell.orbitals / len(rows)


def checked_frequencies(omega: Any) -> Array:
    largest = _LARGEST_FREQUENCY
    return checked_list("omega", omega, lambda x: within("each of omega", x, -largest, largest))


def local_spectra(model: Model, zeta: Zeta, omega: Array, rough: bool = False) -> Spectra:
    """As (…, distinct orbital, ω), at rising `omega`. If the model lists its spins, 1 follows 0."""
    own, lattice = zeta(omega), model.lattice
    each = own.reshape(-1, *own.shape[-2:])
    values, widths = map(np.array, zip(*(lattice.spectra(x, rough) for x in each), strict=True))
    smoothing = widths.max()
    if smoothing and not own.imag.any():
        # A band that is narrowed by Z has its smoothing narrowed too.
        slopes = np.ptp(own.real, axis=-1) / np.ptp(omega)
        smoothing /= slopes[slopes > 0].min()
    values = values[:, : len(model.bands) * (SPINS if model.lists_spins else 1)]
    return Spectra(np.maximum(values, 0).reshape(*own.shape[:-2], -1, len(omega)), smoothing)
