"""How DFT codes order and define the five orbitals of a d shell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.site.couplings import D_ORBITALS

USUAL_ORDERS = {
    "Wannier90": D_ORBITALS,
    "VASP": ("dxy", "dyz", "dz2", "dxz", "dx2-y2"),
    "Wien2k": ("dz2", "dx2-y2", "dxy", "dxz", "dyz"),
}
# Y_2m for m = −2 to 2 as columns over `D_ORBITALS`, with the signs of Condon and Shortley.
_COMPLEX = np.array(
    [
        [0, 0, 2**0.5, 0, 0],
        [0, 1, 0, -1, 0],
        [0, -1j, 0, -1j, 0],
        [1, 0, 0, 0, 1],
        [-1j, 0, 0, 0, 1j],
    ]
) / np.sqrt(2)
# An orbital is called after a harmonic that has more than this share of it.
_DOMINANT = 0.6
# T is printed with few digits.
_UNITARY = 1e-3


class Convention(NamedTuple):
    frame: Array  # the file's orbitals as columns over `D_ORBITALS`
    reason: str
    is_known: bool = True
    has_phases: bool = False  # else each orbital is its column only up to a phase


def frame_of(order: Sequence[str]) -> Array:
    return np.eye(len(D_ORBITALS))[:, [D_ORBITALS.index(name) for name in order]]


def names_in(frames: Sequence[Array]) -> tuple[str, ...]:
    """For the orbitals of all frames: the harmonic that dominates, or else the number."""
    return tuple(
        D_ORBITALS[shares.argmax()] if shares.max() > _DOMINANT else str(number)
        for number, shares in enumerate(np.abs(np.hstack(frames).T) ** 2, 1)
    )


def archive_convention(T: Array, is_wedge: bool) -> Convention | None:
    """From a d shell's matrix T in an archive of dft_tools.

    The converters of Wien2k and Elk, which alone write wedges, store T_im = ⟨orbital i|Y_2m⟩. That
    of VASP stores the unit matrix, that of Wannier90 zeros, and that of H(k) a fixed T.
    """
    unit = np.eye(len(T))
    if is_wedge and np.abs(T @ T.conj().T - unit).max() < _UNITARY:
        left, _, right = np.linalg.svd(T.conj().T)
        return Convention(_COMPLEX @ left @ right, "by the archive's matrix T", has_phases=True)
    if np.array_equal(T, unit):
        reason = "VASP's order, which holds unless the projectors had a TRANSFORM"
        return Convention(frame_of(USUAL_ORDERS["VASP"]), reason)
    return None
