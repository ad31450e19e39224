"""From an archive's bands and projectors to one H(k) of correlated orbitals and ligands.

dft_tools has G_loc = Σ_k w_k P (z − H − P†ΣP)⁻¹ P†. If the rows of P(k) are orthonormal, they can
be completed to a unitary matrix W(k). Then W H W† has the correlated orbitals first, and the same
G_loc. The rest of the window are ligands, whose basis matters nowhere.
"""

from dataclasses import replace

import numpy as np

from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.files.harmonics import archive_convention
from gutz.files.mesh import checks
from gutz.files.mesh.archive import MAX_ELEMENTS, Archive, Operation
from gutz.files.mesh.points import grid_of
from gutz.files.mesh.shells import checked_electrons, sites_of
from gutz.files.numbers import FINEST_ROUNDING
from gutz.model.arrays import Array

# Overlaps may be off by this much, which moves a level by that share of the window.
_ORTHONORMAL = 1e-4
# In eV above the window's highest band. A band that has left the window must stay empty.
_OUT_OF_REACH = 20.0
# In 1/eV. Projectors are printed with about eight digits.
_SAME_GREEN = 1e-7
# In eV. Shells that the archive calls equivalent differ by about this much, if made by VASP.
_EQUIVALENT_SHELLS = 1e-3


def unfolded(archive: Archive) -> HamiltonianFile:
    weights, operations, bands = archive.weights, archive.operations, archive.bands
    starts = np.cumsum([0, *(shell.size for shell in archive.shells)]).tolist()
    sites, remarks = sites_of(archive.shells, starts)
    matrices, empty_level = _in_orbitals(archive)
    count = f"{len(weights):,} k points"
    if operations:
        if matrices.size * len(operations) > MAX_ELEMENTS:
            raise ValueError("is too large to be unfolded; use a coarser k mesh")
        images = np.stack([_image(matrices, each, starts) for each in operations], axis=1)
        copies = np.array([_copies(star, starts[-1]) for star in images])
        matrices, weights = images[copies > 0], (weights[:, None] * copies)[copies > 0]
        count += f" with {len(operations)} symmetry operations"
    else:
        checks.require_no_wedge(weights, sum(map(len, sites)))
    to_local = _turn([each.conj().T for each in archive.rotations], starts, len(matrices[0]))
    if np.ptp(bands):
        remarks += (
            f"The window holds {bands.min()} to {bands.max()} bands; where one is missing, an "
            f"empty ligand level at {empty_level:.3g} eV stands in",
        )
    matrices = to_local @ matrices @ to_local.conj().T
    # DCore adds its potential to the self-energy, which is in the local axes.
    for start, end, potential in zip(starts, starts[1:], archive.potentials, strict=False):
        matrices[:, start:end, start:end] += potential
    if archive.potentials:
        remarks += ("DCore's local potential is added to the levels",)
    mesh = checks.fixed_mesh(matrices, weights, FINEST_ROUNDING)
    if archive.points is not None and not operations and np.allclose(weights, weights[0]):
        mesh = replace(mesh, grid=grid_of(archive.points))
    has_equivalents = len({shell[1:] for shell in archive.shells}) < len(archive.shells)
    conventions = {
        tuple(range(start, start + 5)): convention
        for start, T in zip(starts, archive.harmonics, strict=False)
        if T is not None and (convention := archive_convention(T, bool(operations)))
    }
    return HamiltonianFile(
        replace(mesh, rounding=_EQUIVALENT_SHELLS) if has_equivalents else mesh,
        f"dft_tools archive, {count}",
        sites=sites,
        electrons=checked_electrons(archive.electrons, float(archive.weights @ bands)),
        remarks=remarks,
        projected=starts[-1],
        digest=archive.digest,
        angular_momenta=tuple(s.angular_momentum for s in archive.shells for _ in range(s.size)),
        axes=to_local.conj().T,
        conventions=conventions,
    )


def _in_orbitals(archive: Archive) -> tuple[Array, float]:
    """W H W† as (k, orbital, orbital), and the empty level that pads it where bands are missing."""
    bands, correlated = archive.bands, archive.projectors.shape[1]
    matrices = np.zeros((len(bands), bands.max(), bands.max()), dtype=complex)
    for size in np.unique(bands):
        P = archive.projectors[at := bands == size, :, :size]
        misfit = np.abs(P @ P.conj().swapaxes(1, 2) - np.eye(correlated)).max()
        if misfit > _ORTHONORMAL:
            raise ValueError(
                "cannot be unfolded: its projectors are not orthonormal at each k, by up "
                f"to {misfit:.2g}; make them so for all shells together (NORMION = False in VASP)"
            )
        left, _, W = np.linalg.svd(P)
        W[:, :correlated] = left @ W[:, :correlated]
        H = archive.hopping[at, :size, :size]
        matrices[at, :size, :size] = W @ H @ W.conj().swapaxes(1, 2)
    top = max(np.linalg.eigvalsh(matrices[bands == n, :n, :n]).max() for n in np.unique(bands))
    k, missing = np.nonzero(np.arange(bands.max()) >= bands[:, None])
    matrices[k, missing, missing] = top + _OUT_OF_REACH
    return matrices, float(top + _OUT_OF_REACH)


def _image(matrices: Array, operation: Operation, starts: list[int]) -> Array:
    """H at the points that the operation takes these to."""
    turn = _turn(operation.matrices, starts, len(matrices[0]), operation.targets)
    return turn @ (matrices.conj() if operation.reverses_time else matrices) @ turn.conj().T


def _copies(images: Array, correlated: int) -> Array:
    """The multiplicity of each member of a k point's star, or 0 if an earlier one is alike.

    Two are alike if the correlated orbitals have the same G, whatever the ligands' basis.
    """
    energies, states = np.linalg.eigh(images)
    own = states[:, :correlated]
    green = own / (energies[0].mean() + 1j - energies[:, None]) @ own.conj().swapaxes(1, 2)
    alike = np.abs(green[:, None] - green).max(axis=(2, 3)) <= _SAME_GREEN
    return np.bincount(alike.argmax(axis=1), minlength=len(images))


def _turn(
    blocks: list[Array], starts: list[int], size: int, targets: list[int] | None = None
) -> Array:
    """The matrix that turns each shell by its block, onto its target, and leaves the ligands."""
    turn = np.diag(np.arange(size) >= starts[-1]).astype(complex)
    for i, (block, j) in enumerate(zip(blocks, targets or range(len(blocks)), strict=True)):
        turn[starts[j] : starts[j + 1], starts[i] : starts[i + 1]] = block
    if np.abs(turn @ turn.conj().T - np.eye(size)).max() > _ORTHONORMAL:
        raise ValueError(
            "cannot be unfolded: a rotation or a symmetry operation takes a shell's "
            "orbitals out of that shell; project on the whole shell"
        )
    return turn
