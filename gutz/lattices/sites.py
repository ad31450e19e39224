"""Which of a Hamiltonian's orbitals are correlated: as the user says, or else as the file does."""

from functools import lru_cache

from gutz.files.hamiltonian_file import HamiltonianFile, Sites
from gutz.files.source import NO_F_SHELL, LatticeFile, how_to_set_sites
from gutz.lattices import spins
from gutz.lattices.atoms import advice_on_sites, sign_of_atoms
from gutz.lattices.crystal_field import in_local_bases
from gutz.model.crystal.equivalence import LocalProbe, cell_of
from gutz.model.hamiltonian import MAX_ORBITALS


@lru_cache(maxsize=8)
def chosen_sites(source: LatticeFile, read: HamiltonianFile) -> Sites:
    """Each site's orbitals, counted from 0."""
    hamiltonian, count = read.hamiltonian, read.hamiltonian.orbitals
    if source.orbitals:
        sites: Sites = (source.picked([""] * count),)
    elif source.sites:
        if (last := max(map(max, source.sites))) > count:
            raise ValueError(f"has no orbital {last}, only {count}")
        sites = tuple(tuple(sorted(m - 1 for m in site)) for site in source.sites)
    else:
        sites = read.sites or read.atoms or (tuple(range(count)),)
    if not read.projected:
        # First, as spinors double the orbitals, and naming fewer would not help.
        spins.require_no_spin_orbit(hamiltonian, sites)
        spins.require_no_spinors(read, sites[0] if source.orbitals else ())
    elif (last := max(map(max, sites)) + 1) > read.projected:
        raise ValueError(f"has projectors on {read.projected} orbitals, but not on orbital {last}")
    if not (source.orbitals or source.sites) and (fault := _fault(read, sites)):
        raise ValueError(fault)
    if source.sites and not (read.sites or read.atoms):
        spins.require_no_spins_as_ligands(hamiltonian, sites)
    return sites


def _t2g_with_eg(read: HamiltonianFile) -> Sites:
    """The sites joined in twos, if the file has t₂g and e_g shells that it puts on two atoms.

    The converter for Wannier90 accepts any numbers for the atoms, and users often number the
    shells.
    """
    pairs = list(zip(read.sites[::2], read.sites[1::2], strict=False))
    is_d = all(read.angular_momenta[m : m + 1] == (2,) for site in read.sites for m in site)
    are_halves = 2 * len(pairs) == len(read.sites) and all({*map(len, p)} == {2, 3} for p in pairs)
    return tuple(one + other for one, other in pairs if is_d and are_halves)


def _fault(read: HamiltonianFile, sites: Sites) -> str:
    """Why the file's own `sites` cannot be taken unasked. Empty if they can."""
    hamiltonian, sizes = read.hamiltonian, list(map(len, sites))
    if any(len(site) > MAX_ORBITALS and set(site) & set(read.f_orbitals) for site in sites):
        return f"has an f shell; {NO_F_SHELL}"
    if max(sizes) > MAX_ORBITALS:
        where = " on one atom" if read.sites or read.atoms else ""
        advice = spins.advice_on_copies(hamiltonian, max(sites, key=len)) or advice_on_sites(read)
        limit = f"a site can have at most {MAX_ORBITALS}"
        return f"has {max(sizes)} orbitals{where}, and {limit}; {advice}"
    if sizes[0] > 1 and not (read.sites or read.atoms):
        as_one = f"If they are one atom, set {how_to_set_sites(sites)}"
        if advice := spins.advice_on_copies(hamiltonian, sites[0]):
            return f"has {sizes[0]} orbitals, of which {advice}. {as_one}"
        if sign := sign_of_atoms(read):
            return (
                f"has {sizes[0]} orbitals that seem to be on several atoms, as {sign}; "
                f"{advice_on_sites(read)}. {as_one}"
            )
    if joined := _t2g_with_eg(read):
        return (
            "has d shells of three and of two orbitals, which it puts on two atoms. If they are "
            f"the t2g and e_g orbitals of one, set {how_to_set_sites(joined)}. If not, set "
            f"{how_to_set_sites(sites)}"
        )
    if len(sites) > 1 and not read.sites:
        probe = LocalProbe(in_local_bases(hamiltonian, sites).hamiltonian, sizes)
        if cell_of(probe.classes([0] * sum(sizes)), sizes, 0).exchanges_charge:
            return (
                f"has {len(sites)} atoms that are not all alike, and does not say which are "
                f"correlated; {advice_on_sites(read)}"
            )
    return ""
