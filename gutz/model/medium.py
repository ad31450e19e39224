"""What DMFT asks of a lattice: the bath that it offers each orbital, at a given self-energy.

With T(k) the Hamiltonian without its levels, and ζ_a = iω + μ − ε_a − Σ_a,

    G(k) = (ζ − T(k))⁻¹,    G_c = ∫dk G_aa(k) for a spin-orbital a of class c,    Δ_c = ζ_c − 1/G_c.

All ligands form the last class. They have Σ = 0, and their G_c is the mean over them.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from gutz.model.arrays import Array


class Hybridization(NamedTuple):
    values: Array  # Δ, as (class, frequency)
    slope: Array  # ∂Δ_c/∂ζ_d, as (class, class, frequency)
    error: Array  # of Δ, where a k sum has run out of points. Elsewhere it is 0


class Medium(ABC):
    """A lattice at given frequencies. `zeta` is (class, frequency), in the upper half plane."""

    # On the Bethe lattice, Δ = t*² G. Then this is the matrix t*², as (class, class).
    bethe_hopping: Array | None = None
    # Whether Δ is cheap, and smooth in ζ down to rounding. A k sum jumps where it changes its mesh.
    is_smooth = False

    @abstractmethod
    def hybridization(self, zeta: Array) -> Hybridization:
        """Δ of each class, and its slopes."""

    @abstractmethod
    def logarithm(self, zeta: Array) -> Array:
        """∫dk Tr ln(1 − T(k)/ζ) per site, over all classes, which enters the grand potential."""
