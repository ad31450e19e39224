"""V_dc, the part of the interaction that the DFT Hamiltonian already holds.

It is one fixed number for each site, from the site's filling n at U = T = 0. So H does not depend
on T, and the entropy integral holds. Here U and J are Ū and J̄: the mean repulsion of opposite
spins over all pairs of the M orbitals, and how much less that of equal spins is.

The energy that DFT holds is E_dc(n) = ∫₀ⁿ V_dc dn′. Every formula is linear in n, so that is
n V_dc(n/2). `amf` is the Hartree–Fock potential of electrons spread evenly over the orbitals.
"""

from collections.abc import Callable

# The name of a formula, V_dc of all sites, or that of each.
DoubleCounting = str | float | tuple[float, ...]

FORMULAS: dict[str, Callable[[float, float, int, float], float]] = {
    "fll": lambda U, J, M, n: U * (n - 1 / 2) - J * (n - 1) / 2,
    "held": lambda U, J, M, n: (U - J * (M - 1) / (2 * M - 1)) * (n - 1 / 2),
    "amf": lambda U, J, M, n: U * n - (U + (M - 1) * J) * n / (2 * M),
}
