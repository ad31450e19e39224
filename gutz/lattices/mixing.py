"""What a Hamiltonian has that orbitals with a density of states each cannot hold.

With a local self-energy Σ_m, the lattice enters through G_mn = ∫dk (ω − Σ − H(k))⁻¹_mn. If all the
orbitals that mix have the same Σ, and G is diagonal, that is exactly ∫ρ_m(ε)/(ω − Σ − ε).
"""

from collections.abc import Sequence

import numpy as np

from gutz.files.density.source import how_to_set
from gutz.files.text import listed
from gutz.lattices.ksum.points import hamiltonians
from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.hamiltonian import MAX_ORBITALS, percent

# As a share of the bands' standard deviation: half a meV in SrVO3. Wannier functions that were
# not forced to be symmetric have that much noise, and it changes results in second order only.
_NOISE = 1e-3
# Hopping of that size has this share of the variance.
_NO_MIXING = _NOISE**2
# Kramers partners may differ by this share of the imaginary elements that show them.
_BROKEN_PAIRS = 0.3
# Two spins without spin-orbit coupling have the same hoppings, and the same level, up to these
# shares of the bands' standard deviation.
_TWIN_HOPPINGS, _TWIN_LEVELS = 0.02, 0.1
# G is taken to be diagonal if its moments ∫dk H(k)^p are, up to this p, on this many points.
_MOMENTS, _POINTS = 6, 2**16


def require_no_spin_orbit(file: str, hoppings: Hoppings, picked: Sequence[int]) -> None:
    """It makes H complex: on the site, or between the partners of Kramers pairs."""
    noise, imaginary = _noise(hoppings, picked), np.abs(hoppings.matrices.imag).max()
    if imaginary <= noise:
        return
    has_pairs = _has_kramers_pairs(hoppings, max(noise, _BROKEN_PAIRS * imaginary))
    on_site = np.abs(hoppings.on_site.imag)
    concerned = np.isin(range(hoppings.orbitals), picked)
    on_site[~concerned] = 0
    # A bond to another atom may be complex merely by the phase of that atom's orbital.
    if not has_pairs and np.abs(_most_real(hoppings.matrices).imag).max() <= noise:
        on_site[:, ~concerned] = 0
    if on_site.max() > noise:
        m, n = divmod(int(on_site.argmax()), hoppings.orbitals)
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


def spin_pairs(hoppings: Hoppings) -> list[tuple[int, int]]:
    """If the orbitals look like two spins without spin-orbit coupling: each with its copy."""
    H, levels = hoppings.between_orbitals, hoppings.on_site.real.diagonal()
    deviation = hoppings.second_moments.sum(axis=1).max() ** 0.5
    for up, down in _pairings(hoppings.orbitals):
        unlike = np.abs([H[:, up][..., up] - H[:, down][..., down].conj(), H[:, up][..., down]])
        apart = np.abs(levels[up] - levels[down]).max()
        if unlike.max() <= _TWIN_HOPPINGS * deviation and apart <= _TWIN_LEVELS * deviation:
            return list(zip(up.tolist(), down.tolist(), strict=True))
    return []


def spins_as_orbitals(file: str, hoppings: Hoppings, picked: Sequence[int]) -> str:
    """A warning, if the model has both an orbital and what may be its other spin."""
    pairs = spin_pairs(hoppings)
    if not (twice := [(m + 1, n + 1) for m, n in pairs if m in picked and n in picked]):
        return ""
    once = [m + 1 for m, n in pairs if m in picked or n in picked][:MAX_ORBITALS]
    copies = ", ".join(f"{m} and {n}" for m, n in twice)
    return (
        f"{file}: orbitals {copies} are copies that do not mix, as the two spins of a spinor file "
        "are, but each orbital of a model has both spins. If they are spins, or on two atoms, "
        f"pick one of each pair: {how_to_set('orbitals', *once)}"
    )


def is_bipartite(hoppings: Hoppings, picked: Sequence[int]) -> bool:
    """Whether every closed path that the `picked` orbitals can reach has an even number of hops.

    A hop from m to n is the row (e_n − e_m, R, 1). Integer row reduction leaves the combinations
    that close, and their last entry counts their hops.
    """
    H = hoppings.among([m for members in hoppings.coupled_sets(picked) for m in members])
    R, m, n = np.nonzero(np.abs(H.between_orbitals) > _noise(hoppings, picked))
    ends = np.eye(H.orbitals, dtype=int)
    rows = np.column_stack([ends[n] - ends[m], H.vectors[R], np.ones(len(R), dtype=int)])
    for column in range(rows.shape[1] - 1):
        while len(open_ := np.flatnonzero(rows[:, column])):
            pivot = open_[np.abs(rows[open_, column]).argmin()]
            others = open_[open_ != pivot]
            rows[others] -= np.outer(rows[others, column] // rows[pivot, column], rows[pivot])
            rows[pivot] *= rows[others, column].any()
    return not (rows[:, -1] % 2).any()


def require_no_on_site_mixing(file: str, hoppings: Hoppings, picked: Sequence[int]) -> None:
    between = np.abs(np.triu(hoppings.among(picked).on_site, 1))
    if between.max() > _noise(hoppings, picked):
        m, n = divmod(int(between.argmax()), len(picked))
        raise ValueError(
            f"{file}: has on-site mixing of {between[m, n]:.3g} eV between orbitals "
            f"{picked[m] + 1} and {picked[n] + 1}, which the models lack; rotate to the "
            "crystal-field basis, or, if they are on two atoms, pick one: "
            + how_to_set("orbitals", picked[m] + 1)
        )


def mixing_shares(hoppings: Hoppings, picked: Sequence[int]) -> list[float]:
    """For each orbital m, Σ_{n≠m,R} |H_mn(R)|² over the variance of its band."""
    moments = hoppings.second_moments
    shares = [1 - moments[m, m] / moments[m].sum() if moments[m].any() else 0.0 for m in picked]
    return [float(share) if share > _NO_MIXING else 0.0 for share in shares]


def approximation(file: str, hoppings: Hoppings, picked: Sequence[int], classes: list[int]) -> str:
    """A warning, unless the densities of states hold all that DMFT and Gutzwiller need."""
    share = dict(zip(picked, mixing_shares(hoppings, picked), strict=True))
    class_of = dict(zip(picked, classes, strict=True))
    causes, largest = [], 0.0
    for members in hoppings.coupled_sets(picked):
        mixed = [m for m in members if share.get(m)]
        if not mixed:
            continue
        others = [m for m in members if m not in picked]
        moments = hoppings.second_moments[mixed]
        left_out = moments[:, others].sum(axis=1) / moments.sum(axis=1)
        names = listed([m + 1 for m in mixed])
        if left_out.max() > _NO_MIXING:
            subject = f"orbitals {names} mix" if len(mixed) > 1 else f"orbital {names} mixes"
            causes.append(f"{subject} with some that were not picked")
        elif len({class_of[m] for m in mixed}) > 1:
            causes.append(f"orbitals {names} mix and are not equivalent")
        elif not _is_locally_diagonal(hoppings.among(mixed)):
            causes.append(f"orbitals {names} mix, and their local Green function is not diagonal")
        else:
            continue
        largest = max(largest, *(share[m] for m in mixed))
    return bool(causes) * (
        f"{file}: {'; '.join(causes)}, so a density of states for each is an approximation, exact "
        f"only at U = 0; mixing makes up to {percent(largest)} of a band's variance"
    )


def _noise(hoppings: Hoppings, picked: Sequence[int]) -> float:
    variance = hoppings.second_moments[list(picked)].sum(axis=1).max()
    return max(_NOISE * variance**0.5, 2 * hoppings.rounding)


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


def _is_locally_diagonal(hoppings: Hoppings) -> bool:
    upper = next(hamiltonians(hoppings, _POINTS)).transpose(2, 0, 1)
    centred = upper + np.triu(upper, 1).conj().swapaxes(1, 2)
    centred -= np.diag(hoppings.on_site.diagonal())
    power = centred
    for _ in range(1, _MOMENTS):
        power = power @ centred
        size = np.sqrt(np.mean(np.abs(power) ** 2) * hoppings.orbitals)
        if np.abs(np.triu(power.mean(axis=0), 1)).max() > _NOISE * size:
            return False
    return True
