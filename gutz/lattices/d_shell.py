"""Which d orbital each of a site's five is. Slater's interaction depends on it.

A *frame* has orbitals as its columns, over the real harmonics `D_ORBITALS` as its rows.
"""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gutz.files.hamiltonian_file import HamiltonianFile, Sites
from gutz.files.harmonics import USUAL_ORDERS, Convention, frame_of, names_in
from gutz.files.orbital_names import d_orbital, is_telling
from gutz.files.source import LatticeFile, how_to_set
from gutz.lattices.crystal_field import Local, real_phases
from gutz.model.arrays import Array
from gutz.model.hamiltonian import SLATER
from gutz.model.lattice import Naming, Origin
from gutz.model.site.couplings import D_ORBITALS

_SIZE = len(D_ORBITALS)
# Levels are t₂g and e_g if the gap between three and two is so many times the spread of either.
_CLEAR_GAP = 3
# Each harmonic as the matrix Q of r·Qr, with a norm of 1.
_FORMS = np.zeros((_SIZE, 3, 3))
_FORMS[0], _FORMS[3] = np.diag([-1, -1, 2]) / 3**0.5, np.diag([1, -1, 0])
_FORMS[[1, 1, 2, 2, 4, 4], [0, 2, 1, 2, 0, 1], [2, 0, 2, 1, 1, 0]] = 1
_FORMS /= 2**0.5
# The commutator of two forms has the norm 0 for an e_g pair, and 0.7 or more for other harmonics.
_COMMUTING = 0.35
_ASSUMED = Convention(frame_of(D_ORBITALS), "Wannier90's order, which is assumed", is_known=False)


class _Shell(NamedTuple):
    """One site. "The file's orbitals" are in the file's order, whatever order the user picked."""

    convention: Convention
    block: Array  # the on-site energies between the file's orbitals
    basis: Array  # the model's orbitals as columns over them
    ranks: Sequence[int]  # the place among them of each of the site's orbitals, before its rotation
    noise: float


def origin_of_hamiltonian(
    source: LatticeFile, read: HamiltonianFile, sites: Sites, local: Local
) -> Origin:
    """With each site's frame, from the user's order, or the file's, or else the assumed one."""
    if not _are_five(source, list(map(len, sites))):
        return Origin()
    shells, doubts, hamiltonian = [], [], read.hamiltonian
    has_f = any(m in read.f_orbitals for site in sites for m in site)
    faults = ["a site has orbitals of an f shell"] if has_f else []
    axes = np.eye(hamiltonian.orbitals) if read.axes is None else read.axes
    for number, (site, basis) in enumerate(zip(sites, local.bases, strict=True), 1):
        own, noise = tuple(sorted(site)), hamiltonian.noise(site)
        convention = _given(source) or read.conventions.get(own, _ASSUMED)
        turn, frame = axes[np.ix_(own, own)], convention.frame
        if convention.has_phases and _is_spatial(frame @ turn @ frame.conj().T):
            turn = np.eye(_SIZE)  # it changes no coupling, and names refer to the local axes
        turn = turn[:, ranks := list(map(own.index, site))]
        block = turn @ hamiltonian.on_site[np.ix_(site, site)] @ turn.conj().T
        if read.sites and own not in read.sites:
            doubts.append(f"site {number} is taken as a d shell, but is no shell of the file")
        if not convention.has_phases:
            allowed = np.maximum(np.abs(block.real), hamiltonian.residue(site))
            if (np.abs(block.imag) > allowed).any():
                faults.append(
                    f"the orbitals of site {number} mix, and have phases that hide their signs, on "
                    "which Slater's interaction then depends; make real Wannier functions"
                )
            # The smallest phases that make the block real. A sign belongs to the harmonic.
            phases = real_phases((block * np.where(block.real < 0, -1, 1))[None])
            turn, block = phases.conj()[:, None] * turn, block * np.outer(phases.conj(), phases)
        shells.append(_Shell(convention, block, turn @ basis, ranks, noise))
    return _origin(source, shells, doubts, next(iter(faults), ""))


def origin_of_table(
    source: LatticeFile, names: Sequence[str], ranks: Sequence[int], levels: Array, noise: float
) -> Origin:
    """Each of the model's orbitals has a name in the file, a rank among these, and a level."""
    labels = tuple(d_orbital(name) or re.sub(r"[^\w+-]+", "_", name)[:20] for name in names)
    # A result lists the names only of more than three orbitals, or of those picked by name.
    is_asked = len(names) > 3 or any(isinstance(each, str) for each in source.orbitals)
    is_named = is_asked and all(labels) and len(set(labels)) == len(labels) > 1
    if not _are_five(source, [len(names)]):
        return Origin(naming=Naming(labels, is_assumed=not is_named))
    in_file, convention, fault = np.argsort(ranks), _given(source), ""
    if not convention and set(labels) == set(D_ORBITALS):
        convention = Convention(frame_of(labels)[:, in_file], "by the file's own names")
    elif not convention and any(map(is_telling, names)):
        fault = (
            f"the file calls the orbitals {', '.join(dict.fromkeys(n[:20] for n in names))}. Pick "
            f"those of one, or say which they are: {how_to_set('d_order', *D_ORBITALS)}"
        )
    block, basis = np.diag(levels[in_file]), np.eye(_SIZE)[:, ranks]
    origin = _origin(
        source, [_Shell(convention or _ASSUMED, block, basis, ranks, noise)], [], fault
    )
    if fault and is_named:
        return replace(origin, naming=replace(origin.naming, names=labels, is_assumed=False))
    return origin


def doubts_on_d_shells(origin: Origin, levels: Sequence[float]) -> tuple[str, ...]:
    """Warnings for Slater's interaction. The user's own `levels` may be meant for another order."""
    if origin.naming.fault:
        raise ValueError(f"the interaction {SLATER} is that of a d shell; {origin.naming.fault}")
    pair, frame = _pair(np.diag(levels), 0), (origin.frames or [np.eye(_SIZE)])[0]
    if pair is None or _is_eg(frame @ pair):
        return origin.naming.doubts
    doubt = (
        "levels are split as t2g and e_g, but the two that stand apart are no e_g orbitals; they "
        f"are for {', '.join(names_in([frame]))}, in this order"
    )
    return *origin.naming.doubts, doubt


def _are_five(source: LatticeFile, sizes: list[int]) -> bool:
    if (others := [size for size in sizes if size != _SIZE]) and source.d_order:
        raise ValueError(f"d_order is for sites of five orbitals, and a site has {others[0]}")
    return not others


def _given(source: LatticeFile) -> Convention | None:
    return Convention(frame_of(source.d_order), "as d_order says") if source.d_order else None


def _origin(source: LatticeFile, shells: list[_Shell], doubts: list[str], fault: str) -> Origin:
    frames = tuple(shell.convention.frame @ shell.basis for shell in shells)
    taken = dict.fromkeys(
        f"{', '.join(names_in([shell.convention.frame]))} ({shell.convention.reason})"
        for shell in shells
    )
    account = (
        f"The file's d orbitals are taken as {' and as '.join(taken)}; to name another order, "
        "set the lattice's d_order (in a command: --d-order)"
    )
    for shell in shells:
        if (contradiction := _contradiction(shell)) and not shell.convention.is_known:
            confirm = how_to_set("d_order", *D_ORBITALS)
            fault = fault or f"{contradiction}. If the order taken is right, say so: {confirm}"
        else:
            doubts = list(dict.fromkeys([*doubts, contradiction]))
    # The key leaves out the crystal field's rotation, whose last digits depend on the machine.
    given = np.array([shell.convention.frame[:, shell.ranks] for shell in shells])
    digits = np.rint(np.array([given.real, given.imag]) * 1e4 + 0.123).astype("<i8")
    is_known = all(shell.convention.is_known for shell in shells) and not fault
    naming = Naming(
        names=names_in(frames),
        is_assumed=not is_known,
        account=account,
        doubts=tuple(f"{source.file}: {doubt}" for doubt in doubts if doubt),
        fault=fault and f"{source.file}: {fault}",
        key=f" d:{hashlib.sha256(digits.tobytes()).hexdigest()[:12]}",
    )
    return Origin(frames=frames, naming=naming)


def _contradiction(shell: _Shell) -> str:
    """A warning if the levels contradict the order of orbitals, with a usual one that fits."""
    pair = _pair(shell.block, shell.noise)
    if pair is None or _is_eg(shell.convention.frame @ pair):
        return ""
    doubt = (
        "its levels are split as t2g and e_g, but in the order taken the two that stand apart are "
        "no e_g orbitals, so Slater's interaction may be wrong"
    )
    # An order fits if over three quarters of the pair are z² and x² − y², in the rows 0 and 3.
    fitting = [
        f". {code}'s order fits: {how_to_set('d_order', *order)}"
        for code, order in USUAL_ORDERS.items()
        if np.linalg.norm((frame_of(order) @ pair)[[0, 3]]) ** 2 > 1.5
    ]
    return f"{doubt}; check the projections and their signs{''.join(fitting)}"


def _pair(block: Array, noise: float) -> Array | None:
    """The two orbitals that stand apart, as columns, if the levels split into three and two."""
    levels, vectors = np.linalg.eigh(block)
    for cut, pair in ((2, vectors[:, :2]), (3, vectors[:, 3:])):
        spread = max(np.ptp(levels[:cut]), np.ptp(levels[cut:]), noise)
        if levels[cut] - levels[cut - 1] > _CLEAR_GAP * spread:
            return pair
    return None


def _is_spatial(turn: Array) -> bool:
    """Whether the harmonics are turned as by a rotation of space, which keeps Tr Q Q′ Q″."""
    forms = np.array([_FORMS, np.tensordot(turn.T, _FORMS, 1)])
    before, after = np.einsum("saij,sbjk,scki->sabc", forms, forms, forms)
    return bool(np.abs(after - before).max() < 1e-4)


def _is_eg(pair: Array) -> bool:
    """Whether two orbitals are e_g for some cubic axes. Their forms then commute."""
    one, other = np.tensordot(pair.T, _FORMS, 1)
    return bool(np.linalg.norm(one @ other - other @ one) < _COMMUTING)
