"""From the roots to the arrays that `gutz.methods` and `gutz.susceptibilities` ask for."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gutz.methods.ghost.adequacy import mesh_excess
from gutz.methods.ghost.equations import Trial
from gutz.methods.ghost.polarising import Paramagnet
from gutz.model.arrays import Array
from gutz.model.cell import SPINS
from gutz.model.hamiltonian import Model

Values = dict[str, Array]


def thermodynamics(model: Model, roots: list[Trial | None], most_orbitals: int) -> Values:
    """A missing root gives NaN."""
    shares, column = model.cell.shares, partial(_column, roots)
    fillings = SPINS * column(lambda x: _by_site(x, x.occupations), len(shares))
    d = column(lambda x: x.double_occupancies, len(shares))
    rows = (1 + model.is_polarised) * (model.cell.rows.max() + 1)
    poles = column(lambda x: _poles(model, x, most_orbitals), 2, rows, most_orbitals)
    return {
        "kinetic_energy": column(lambda x: x.kinetic_energy),
        "interaction_energy": model.U * d @ shares,
        "local_moment": (fillings - 2 * d) @ shares,
        "entropy": column(lambda x: x.entropy),
        "specific_heat": column(lambda x: x.specific_heat),
        "chemical_potential": column(lambda x: x.chemical_potential),
        "magnetization": _sign(model) * np.abs(column(lambda x: x.magnetization)),
        "orbital_filling": fillings,
        "orbital_double_occupancy": d,
        "orbital_quasiparticle_weight": column(
            lambda x: _by_site(x, x.quasiparticle_weights), len(shares)
        ),
        "_residues": np.nan_to_num(poles[:, 0]),
        "_poles": np.nan_to_num(poles[:, 1]),
        "_mesh_excess": column(mesh_excess, 3),
    }


def susceptibilities(
    model: Model, paramagnets: list[Paramagnet | None], with_ligands: bool
) -> Values:
    """For the moment that the model's order allows."""
    cell, kinds = model.cell, len(model.sites)
    parts = kinds + bool(with_ligands and cell.ligands)

    def row(own: Paramagnet) -> Array:
        root = own.root
        moments = own.susceptibilities[:parts, :parts].sum(axis=1)
        return np.r_[own.stiffness / root.equations.point.T, mesh_excess(root).max(), moments]

    found = _column(paramagnets, row, 2 + parts)
    return {
        "stability": found[:, 0],
        "_mesh_excess": found[:, 1],
        "susceptibility": found[:, 2:].sum(axis=1),
        "_moments": (found[:, 2 : 2 + kinds] / cell.shares)[:, cell.copy_of] * model.spins,
    }


def _column(found: Sequence[Any], value: Callable[[Any], Array | float], *shape: int) -> Array:
    return np.array([value(each) if each else np.full(shape, np.nan) for each in found])


def _by_site(root: Trial, of_classes: Array) -> Array:
    """The mean over the spins of each kind of site."""
    classes = root.equations.classes
    return of_classes[: classes.count].reshape(classes.kinds, -1).mean(axis=1)


def _sign(model: Model) -> int:
    """That of m. The equations take the field as positive."""
    return -1 if model.field < 0 else 1


def _poles(model: Model, root: Trial, most_orbitals: int) -> Array:
    """The weights and the energies, with the rows of `Lattice.spectra`. A ligand is one pole."""
    classes, B = root.equations.classes, root.equations.B
    poles = np.zeros((2, len(classes.spin), most_orbitals))
    poles[:, : classes.count, :B] = root.R**2, root.levels
    poles[0, classes.count :, 0], poles[1, classes.count :, 0] = 1, -root.sites.mu[classes.count :]
    # A class with both spins, as in a paramagnet, serves each of them.
    spins = (1, -1) if _sign(model) * root.magnetization >= 0 else (-1, 1)
    rows = [np.flatnonzero(classes.spin != -spin) for spin in spins[: 1 + model.is_polarised]]
    return poles[:, np.concatenate(rows)]
