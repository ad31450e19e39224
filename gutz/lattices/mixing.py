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
from gutz.model.hamiltonian import percent

# As a share of the bands' standard deviation: half a meV in SrVO3. Wannier functions that were
# not forced to be symmetric have that much noise, and it changes results in second order only.
_NOISE = 1e-3
# Hopping of that size has this share of the variance.
_NO_MIXING = _NOISE**2
# G is taken to be diagonal if its moments ∫dk H(k)^p are, up to this p, on this many points.
_MOMENTS, _POINTS = 6, 2**16


def require_no_spin_orbit(file: str, hoppings: Hoppings, picked: Sequence[int]) -> None:
    """It makes H complex: on the site, or between the partners of Kramers pairs."""
    noise, imaginary = _noise(hoppings, picked), np.abs(hoppings.matrices.imag).max()
    if imaginary <= noise:
        return
    has_pairs = _has_kramers_pairs(hoppings.matrices, noise)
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


def _has_kramers_pairs(matrices: Array, noise: float) -> bool:
    """Whether σ_y H(R)* σ_y = H(R), with the spin as the fast or as the slow index."""
    pairs, odd = divmod(matrices.shape[1], 2)
    flip, same = np.array([[0, 1], [-1, 0]]), np.eye(pairs)
    return not odd and any(
        np.abs(turn @ matrices.conj() @ turn.T - matrices).max() <= noise
        for turn in (np.kron(same, flip), np.kron(flip, same))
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
