"""Signs that a Hamiltonian's orbitals are spinors, or two spins, and no orbitals with both."""

from collections.abc import Sequence

import numpy as np

from gutz.files.density.source import how_to_set
from gutz.model.arrays import Array
from gutz.model.crystal.dispersion import Dispersion
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.hamiltonian import MAX_ORBITALS

# Kramers partners may differ by this share of the imaginary elements that show them.
_BROKEN_PAIRS = 0.3
# Two spins without spin-orbit coupling have the same hoppings, and the same level, up to these
# shares of the bands' standard deviation.
_TWIN_HOPPINGS, _TWIN_LEVELS = 0.02, 0.1


def require_no_spin_orbit(
    file: str, hamiltonian: Dispersion, sites: Sequence[Sequence[int]]
) -> None:
    """It makes H complex: on a site, or between the partners of Kramers pairs."""
    noise = hamiltonian.noise([m for site in sites for m in site])
    if (imaginary := np.abs(hamiltonian.matrices.imag).max()) <= noise:
        return
    within, has_pairs = np.zeros(hamiltonian.on_site.shape, dtype=bool), False
    for site in sites:
        within[np.ix_(site, site)] = True
    if isinstance(hamiltonian, Hoppings):
        has_pairs = _has_kramers_pairs(hamiltonian, max(noise, _BROKEN_PAIRS * imaginary))
        # A bond to another atom may be complex merely by the phase of that atom's orbital.
        if has_pairs or np.abs(_most_real(hamiltonian.matrices).imag).max() > noise:
            within[within.diagonal().copy()] = True
    on_site = np.abs(hamiltonian.on_site.imag) * within
    if on_site.max() > noise:
        m, n = divmod(int(on_site.argmax()), hamiltonian.orbitals)
        size = on_site[m, n]
        sign = f"an imaginary on-site element of {size:.3g} eV joins orbitals {m + 1} and {n + 1}"
    elif has_pairs:
        sign = f"its orbitals are Kramers pairs, with imaginary elements of {imaginary:.3g} eV"
    else:
        return
    raise ValueError(
        f"{file}: has spin-orbit coupling, which the models lack: {sign}; "
        "make real Wannier functions, without spinors"
    )


def _spin_pairs(hoppings: Hoppings) -> list[tuple[int, int]]:
    """If the orbitals look like two spins without spin-orbit coupling: each with its copy."""
    H, levels = hoppings.between_orbitals, hoppings.levels
    deviation = hoppings.second_moments.sum(axis=1).max() ** 0.5
    for up, down in _pairings(hoppings.orbitals):
        unlike = np.abs([H[:, up][..., up] - H[:, down][..., down].conj(), H[:, up][..., down]])
        apart = np.abs(levels[up] - levels[down]).max()
        if unlike.max() <= _TWIN_HOPPINGS * deviation and apart <= _TWIN_LEVELS * deviation:
            return list(zip(up.tolist(), down.tolist(), strict=True))
    return []


def spins_as_orbitals(file: str, hamiltonian: Dispersion, picked: Sequence[int]) -> str:
    """A warning, if the model has both an orbital and what may be its other spin."""
    pairs = _spin_pairs(hamiltonian) if isinstance(hamiltonian, Hoppings) else []
    if not (twice := [(m + 1, n + 1) for m, n in pairs if m in picked and n in picked]):
        return ""
    once = [m + 1 for m, n in pairs if m in picked or n in picked][:MAX_ORBITALS]
    copies = ", ".join(f"{m} and {n}" for m, n in twice)
    return (
        f"{file}: orbitals {copies} are copies that do not mix, as the two spins of a spinor file "
        "are, but each orbital of a model has both spins. If they are spins, or on two atoms, "
        f"pick one of each pair: {how_to_set('orbitals', *once)}"
    )


def _most_real(matrices: Array) -> Array:
    """With each orbital's arbitrary phase chosen to make its strongest link to the others real."""
    strongest = np.take_along_axis(matrices, np.abs(matrices).argmax(axis=0)[None], axis=0)[0]
    phases = np.ones(len(strongest), dtype=complex)
    is_fixed = np.arange(len(strongest)) == 0
    while not is_fixed.all():
        links = np.where(np.outer(is_fixed, ~is_fixed), np.abs(strongest), -1)
        m, n = np.unravel_index(links.argmax(), links.shape)
        phases[n], is_fixed[n] = phases[m] * np.exp(-1j * np.angle(strongest[m, n])), True
    return matrices * np.outer(phases.conj(), phases)


def _pairings(orbitals: int) -> list[tuple[Array, Array]]:
    """Each spin's orbitals, if the spin is the fast index, and if it is the slow one."""
    every, half = np.arange(orbitals), orbitals // 2
    return [] if orbitals % 2 else [(every[::2], every[1::2]), (every[:half], every[half:])]


def _has_kramers_pairs(hoppings: Hoppings, slack: float) -> bool:
    """Whether σ_y H(R)* σ_y = H(R). The levels are left out: a field or a moment parts them."""
    H = hoppings.between_orbitals
    return any(
        np.abs(H[:, up][..., up] - H[:, down][..., down].conj()).max() <= slack
        and np.abs(H[:, up][..., down] + H[:, down][..., up].conj()).max() <= slack
        for up, down in _pairings(hoppings.orbitals)
    )
