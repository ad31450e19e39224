"""Whether a root has enough k points, and enough orbitals.

The orbitals are judged by how far it misses the condition of DMFT.
With ζ = iω + μ − Σ, the quasiparticles' (R, Λ) are the poles of 1/ζ, and the embedding's (V, e) are
those of the hybridization Δ. With infinitely many poles, ghost Gutzwiller would be DMFT.
"""

from functools import lru_cache

import numpy as np

from gutz.methods.ghost.equations import Equations, Trial
from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.lattice import Lattice
from gutz.model.quasiparticles import MESH_PROMISE, Quasiparticles

# The largest `truncation_error` for each B, in units of the band's effective width plus πT. Three
# orbitals stay below theirs on the built-in lattices. Five cannot be raised, so theirs is looser.
_LIMITS = {3: 1.5e-3, 5: 3e-3}
# In band widths. Above this T, three orbitals stay far below their limit on any band.
_HOT = 0.08
# Below this share of the limit, three orbitals and five agree to about 3e-5 band widths.
_AGREEING = 0.01
# The roots' rounding errors can make C this negative.
_ROUNDING_OF_C = 1e-4
# δE/δF grows with T, and in the cold it is below this.
_STEEPEST = 6.0
_MESH_ENTROPY = 5e-3  # the error that a k sum may leave in S and C


def is_hot(equations: Equations) -> bool:
    return _HOT * equations.width < equations.point.T


def are_too_few(root: Trial) -> bool:
    equations = root.equations
    if equations.B not in _LIMITS or is_hot(equations):
        return False
    # At a saddle point C need not be positive. With five orbitals that is flagged as `unphysical`.
    return (equations.B == 3 and root.specific_heat < -_ROUNDING_OF_C) or errs_by(root, 1)


def would_change(root: Trial) -> bool:
    """Whether more orbitals would move this point of a curve visibly."""
    return errs_by(root, _AGREEING)


def errs_by(root: Trial, share: float) -> bool:
    """Whether its `truncation_error` exceeds this share of the limit."""
    # A narrow peak sets the scale of the thermodynamics, until the temperature washes it out.
    # With ligands, the peaks of the free spectrum are not those that the interaction leaves.
    model = root.equations.model
    width = model.width if model.cell.ligands else min(map(_effective_width, model.bands))
    scale = width + np.pi * root.equations.point.T
    limit = share * _LIMITS[root.equations.B] * scale
    return truncation_error(root, harmless=limit) > limit


def truncation_error(root: Trial, harmless: float = 0.0) -> float:
    """An estimate of what further orbitals would change in F or in E, whichever is more.

    δE = δF − T d(δF)/dT is not computed where it cannot exceed `harmless`. The true change from
    three orbitals to five is one to four times as large.
    """
    of_F = free_energy_error(root)
    if _STEEPEST * abs(of_F) < harmless:
        return abs(of_F)
    step = root.safe_step
    of_E = of_F - (free_energy_error(root.warmed(step, root.tangent)) - of_F) / step
    return max(abs(of_F), abs(of_E))


def free_energy_error(trial: Trial) -> float:
    """δF = T Σ_σω G_lattice G_embedding δζ δΔ, of second order as F is stationary in ζ and in Δ.

    δζ is what the embedding would change in ζ, and δΔ what the lattice would change in Δ.
    """
    count = trial.equations.classes.count
    own, wanted = trial.hybridization, trial.lattice_hybridization[:count]
    green = trial.sites.green(trial.equations.frequencies)
    of_zeta = own + 1 / green - trial.zeta[:count]
    return trial.summed(green * trial.lattice_green[:count] * of_zeta * (wanted - own))


def mesh_excess(root: Trial) -> Array:
    """The k sum's errors over the allowed ones: in E and the fillings, in S and C, and in χ."""
    equations, T = root.equations, root.equations.point.T
    error = root.summed(np.abs(root.lattice_green) * root.lattice.error)
    allowed = np.array([MESH_PROMISE * equations.width, *[_MESH_ENTROPY * T] * 2])
    # A fixed mesh has no finer one. It is judged by the bands of the ζ that is linear in ω.
    bands, Z = quasiparticles(equations.lattice), root.quasiparticle_weights
    B, nu = np.sqrt(Z[bands.pairs].prod(axis=0)) / T, Z * root.zeta[:, 0].real / T
    return error / allowed + bands.fixed_mesh_excess(B[None], nu[None], np.array([T]))[:, 0]


@lru_cache(maxsize=2)
def quasiparticles(lattice: Lattice) -> Quasiparticles:
    bands = lattice.quasiparticles(lattice.classes)
    assert bands
    return bands


@lru_cache(maxsize=8)
def _effective_width(band: Band) -> float:
    """The half-bandwidth D of the semicircle with the same ∫ρ² = 16/3π²D."""
    energies, density = curve = band.polygon
    left, right = density[:-1] / curve.weight, density[1:] / curve.weight
    return float(16 / np.pi**2 / (np.diff(energies) @ (left**2 + left * right + right**2)))
