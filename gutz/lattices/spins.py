"""Signs that a Hamiltonian is of spinors or of one spin, and so does not hold for both spins.

A spinor file lists the spin as its fast index or as its slow one. Without spin-orbit coupling it
consists of two copies that do not mix. With it, H is complex within an atom, and unless the DFT
run was magnetic, it keeps the time reversal σ_y H(R)* σ_y = H(R) of Kramers pairs.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gutz.files.beside import other_spin
from gutz.files.hamiltonian_file import HamiltonianFile, Sites
from gutz.files.hamiltonians import read_hamiltonian
from gutz.files.source import how_to_set, how_to_set_sites
from gutz.files.text import fault_of
from gutz.lattices.atoms import resting_together
from gutz.lattices.crystal_field import left_by_phases
from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.dispersion import Dispersion, FixedMesh
from gutz.model.hamiltonian import MAX_ORBITALS

# H has Kramers pairs if time reversal changes it by less than this share of its imaginary elements.
_BROKEN_PAIRS = 0.3
# The share is this if the orbitals' phases can make H real, as phases alone can mimic rough pairs.
_EXACT_PAIRS = 0.02
# Spin-orbit coupling joins the two spins by at most so many times its largest imaginary element.
_SPIN_FLIPS = 3
# Phases explain an imaginary element if they leave none that has this share of its size.
_LEFT_BY_PHASES = 0.05
# Two spins without spin-orbit coupling have the same hoppings, and the same level, up to these
# shares of the bands' standard deviation.
_SAME_HOPPINGS, _SAME_LEVELS = 0.02, 0.1
# As in Fe_up_hr.dat and wannier90.dn_hr.dat. VASP 6 writes wannier90.1_hr.dat.
_ONE_SPIN = re.compile(
    r"(^|[._-])(spin_?)?(up|dn|dw|down)[._-]|^wannier90\.[12]_|\.dat(up|dn)$", re.IGNORECASE
)
_UNPOLARISED = "make the Hamiltonian from a DFT run without spin polarisation"


def require_both_spins(file: str, read: HamiltonianFile) -> None:
    """A magnetic run writes a file for each spin. Either serves if the run found no moment."""
    if not (path := other_spin(Path(file))):
        return
    with fault_of(path.name):
        if not (other := read_hamiltonian(path)):
            return
    own, its = read.hamiltonian, other.hamiltonian
    if own.orbitals == its.orbitals:
        apart = np.abs([own.levels - its.levels, own.deviations - its.deviations]).max()
        if apart <= 2 * own.noise(range(own.orbitals)):
            return
    raise ValueError(
        f"is one spin of a magnetic run, as {path.name} lies beside it and differs; "
        f"{_UNPOLARISED}. If they are no spins, rename one"
    )


def one_spin(file: str) -> str:
    """A warning, if the file's name is that of one spin and the other spin's file is not there."""
    if not _ONE_SPIN.search(Path(file).name) or other_spin(Path(file)):
        return ""
    return (
        f"{file}: by its name is one spin of a magnetic run, and its exchange splitting would "
        f"be given to both spins; {_UNPOLARISED}"
    )


def require_no_spinors(read: HamiltonianFile, picked: Sequence[int]) -> None:
    """Refuse a file of spinors, unless one spin is `picked` and the other is its copy."""
    pairs = _spin_pairs(read.hamiltonian) if read.spinors else []
    is_one_spin = pairs and picked and not any(set(pair) <= set(picked) for pair in pairs)
    if read.spinors and not is_one_spin:
        raise ValueError(
            f"has an orbital for each spin, as {read.spinors}, and the models' orbitals "
            "hold both; make Wannier functions without spinors"
            + (", or pick one spin with the lattice's orbitals (--pick)" if pairs else "")
        )


def require_no_spin_orbit(hamiltonian: Dispersion, sites: Sites) -> None:
    if hamiltonian.is_real:
        return
    # A magnet has no Kramers pairs, so the coupling may show only in the rest of a site's atom.
    atoms = []
    if isinstance(hamiltonian, Hoppings) and hamiltonian.orbitals % 2 == 0:
        atoms = [[atom] for atom in resting_together(hamiltonian) if len(atom) >= MAX_ORBITALS]
    for each in (sites, *atoms):
        if sign := _sign_of_spin_orbit(hamiltonian, each):
            raise ValueError(
                f"has spin-orbit coupling, which the models lack: {sign}; "
                "make real Wannier functions, without spinors"
            )


def _sign_of_spin_orbit(hamiltonian: Dispersion, sites: Sequence[Sequence[int]]) -> str:
    """Kramers pairs, or an element within a site that no phases make real. Empty without either.

    A complex H alone proves nothing: a flux makes the hoppings between sites complex too, and
    orbitals may have any phases.
    """
    correlated = [m for site in sites for m in site]
    noise = hamiltonian.noise(correlated)
    if (imaginary := np.abs(hamiltonian.matrices.imag).max()) <= noise:
        return ""
    member = np.array([np.isin(range(hamiltonian.orbitals), site) for site in sites])
    same_site = member.T @ member
    on_site = np.abs(hamiltonian.on_site.imag) * same_site
    # An H(k) may have the phases of the atoms' positions, so only a site's own elements tell.
    links = hamiltonian.matrices
    if isinstance(hamiltonian, FixedMesh):
        links = _local_moments(hamiltonian) * same_site
    # Where the orbitals' phases explain all that is imaginary, only exact pairs count.
    is_by_phases = left_by_phases(links) <= max(noise, _LEFT_BY_PHASES * on_site.max())
    share = _EXACT_PAIRS if is_by_phases else _BROKEN_PAIRS

    if isinstance(hamiltonian, FixedMesh):
        has_pairs = _is_reversed_by_spin_flips(hamiltonian, noise)
    elif not is_by_phases and _has_split_spins(hamiltonian, noise):
        has_pairs, on_site = True, np.abs(hamiltonian.on_site.imag)
    else:
        has_pairs = _has_kramers_pairs(links, noise, share)
    if (size := on_site.max()) <= noise:
        if not has_pairs or (is_by_phases and _has_unpaired_levels(hamiltonian, noise)):
            return ""
        return f"its orbitals are Kramers pairs, with imaginary elements of {imaginary:.3g} eV"

    # An imaginary on-site element is harmless only if it is a phase or a residue, without pairs.
    has_pairs = has_pairs or _has_kramers_pairs(hamiltonian.on_site[None], noise, share)
    left = min(size, left_by_phases(links * same_site))
    if not has_pairs and left <= max(hamiltonian.residue(correlated), _LEFT_BY_PHASES * size):
        return ""
    m, n = divmod(int(on_site.argmax()), hamiltonian.orbitals)
    return f"an imaginary on-site element of {size:.3g} eV joins orbitals {m + 1} and {n + 1}"


def advice_on_copies(hamiltonian: Dispersion, site: Sequence[int]) -> str:
    """What to set, if the site has both an orbital and what may be its other spin. Else empty."""
    pairs = _spin_pairs(hamiltonian)
    if not (twice := [(m + 1, n + 1) for m, n in pairs if m in site and n in site]):
        return ""
    own = [pair for pair in pairs if set(pair) & set(site)][:MAX_ORBITALS]
    copies = ", ".join(f"{m} and {n}" for m, n in twice)
    return (
        f"orbitals {copies} are copies that do not mix. If they are the two spins of a spinor "
        f"file, pick one of each pair: {how_to_set('orbitals', *(m + 1 for m, _ in own))}. If they "
        f"are on two atoms, set {how_to_set_sites(list(zip(*own, strict=True)))}"
    )


def require_no_spins_as_ligands(hamiltonian: Dispersion, sites: Sites) -> None:
    """Refuse to take the other spin of a correlated orbital as a ligand."""
    correlated = {m for site in sites for m in site}
    if parted := [(m, n) for m, n in _spin_pairs(hamiltonian) if len({m, n} & correlated) == 1]:
        copies = ", ".join(f"{m + 1} and {n + 1}" for m, n in parted)
        raise ValueError(
            f"orbitals {copies} are copies that do not mix, as the spins of a spinor file "
            "are, but one is taken as a ligand and would hold electrons too; name both in sites, "
            f"or leave it out: {how_to_set('orbitals', *(m + 1 for m in sites[0]))}"
        )


def _has_split_spins(hoppings: Dispersion, noise: float) -> bool:
    """Whether H(R) looks like a magnet's two spins, joined mainly by imaginary on-site terms."""
    H, on_site = hoppings.matrices, hoppings.on_site.imag
    if hoppings.orbitals < 4 or (size := np.abs(on_site).max()) <= noise:
        return False
    flips = (np.abs(H[:, up][..., down]).max() for up, down in _pairings(hoppings.orbitals))
    is_on_site = size >= np.abs(H.imag).max() and any(x <= _SPIN_FLIPS * size for x in flips)
    return is_on_site and _has_kramers_pairs(1j * on_site[None], noise, _BROKEN_PAIRS)


def _spin_pairs(hamiltonian: Dispersion) -> list[tuple[int, int]]:
    """Each orbital with its copy, if they look like two spins without spin-orbit coupling."""
    levels = hamiltonian.levels
    H = hamiltonian.with_levels(0 * levels).matrices
    partner = H.conj() if isinstance(hamiltonian, Hoppings) else H
    deviation = hamiltonian.deviations.max()
    for up, down in _pairings(hamiltonian.orbitals):
        unlike = np.abs([H[:, up][..., up] - partner[:, down][..., down], H[:, up][..., down]])
        apart = np.abs(levels[up] - levels[down]).max()
        if unlike.max() <= _SAME_HOPPINGS * deviation and apart <= _SAME_LEVELS * deviation:
            return list(zip(up.tolist(), down.tolist(), strict=True))
    return []


def _pairings(orbitals: int) -> list[tuple[Array, Array]]:
    """Each spin's orbitals, if the spin is the fast index, and if it is the slow one."""
    every, half = np.arange(orbitals), orbitals // 2
    return [] if orbitals % 2 else [(every[::2], every[1::2]), (every[:half], every[half:])]


def _spin_flips(orbitals: int) -> list[Array]:
    """iσ_y, for each pairing."""
    unit = np.eye(orbitals)
    return [unit[up].T @ unit[down] - unit[down].T @ unit[up] for up, down in _pairings(orbitals)]


def _has_kramers_pairs(matrices: Array, noise: float, share: float) -> bool:
    """Whether σ_y H(R)* σ_y = H(R). The levels are left out, as a magnet's moment splits them."""
    H = matrices.copy()
    np.fill_diagonal(H[len(H) // 2], 0)  # the middle matrix is that of R = 0
    slack = max(noise, share * np.abs(H.imag).max())
    return any(
        np.abs(flip @ H.conj() @ flip.T - H).max() <= slack for flip in _spin_flips(len(H[0]))
    )


def _has_unpaired_levels(hamiltonian: Dispersion, noise: float) -> bool:
    """Whether the levels rule out Kramers pairs, so that an imaginary hopping is a mere phase."""
    levels, pairings = hamiltonian.levels, _pairings(hamiltonian.orbitals)
    apart = min(np.abs(levels[up] - levels[down]).max() for up, down in pairings)
    return isinstance(hamiltonian, Hoppings) and apart > noise


def _is_reversed_by_spin_flips(mesh: FixedMesh, noise: float) -> bool:
    """Whether H(−k) is σ_y H(k)* σ_y, and not H(k)*."""
    if mesh.opposite is None:
        return False
    H = mesh.with_levels(0 * mesh.levels).matrices
    unflipped, *flipped = (
        np.abs(turn @ H.conj() @ turn.T - H[mesh.opposite]).max()
        for turn in (np.eye(mesh.orbitals), *_spin_flips(mesh.orbitals))
    )
    return unflipped > 10 * noise and any(each < _BROKEN_PAIRS * unflipped for each in flipped)


def _local_moments(mesh: FixedMesh) -> Array:
    """∫dk H and ∫dk H², both as energies. Between real orbitals they are real."""
    H = mesh.matrices - mesh.levels.mean() * np.eye(mesh.orbitals)
    second = np.tensordot(mesh.weights, H @ H, 1)
    return np.array([mesh.on_site, second / np.abs(second).max() ** 0.5])
