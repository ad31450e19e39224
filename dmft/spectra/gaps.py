"""Whether G(τ) can tell a gap at the Fermi level from a mere dip. No prior enters the answer.

    G(τ) = −∫dω A(ω) e^(−ωτ)/(1 + e^(−βω))

is fitted with any A ≥ 0, once with nothing in the middle of the dip, and once with a floor there.
"""

import numpy as np

from dmft.functions.basis import fermion_kernel, positive_fit
from dmft.spectra.data import GreenData
from gutz.model.arrays import Array

# As shares of the lower of the two peaks beside it: what counts as a dip, and its floor.
_DIP, _FLOOR = 0.5, 0.1
_ONE_SIDED = 0.02  # a lower peak than this share of the other is none: the orbital is full or empty
_EXCLUDED = 9.0  # a rise of χ²


def is_undecided(green: GreenData, T: float, omega: Array, spectrum: Array) -> bool:
    """`spectrum` is the continuation's, over all of its rising `omega`."""
    centre = int(np.searchsorted(omega, 0))
    peak = min(spectrum[:centre].max(), spectrum[centre:].max())
    if peak < _ONE_SIDED * spectrum.max() or spectrum[centre] > _DIP * peak:
        return False
    walls = omega[spectrum > _DIP * peak]
    low, high = walls[walls < 0].max(), walls[walls >= 0].min()
    inside = np.abs(omega - (low + high) / 2) < (high - low) / 4
    kernel = -fermion_kernel(green.times, omega, 1 / T)
    design, data = green.whitening @ kernel, green.whitening @ green.values

    def misfit(columns: Array, target: Array) -> float:
        return positive_fit(columns, target)[1]

    allowed = misfit(design, data) + _EXCLUDED
    floor = design @ (_FLOOR * peak * inside * np.gradient(omega))
    return max(misfit(design[:, ~inside], data), misfit(design, data - floor)) < allowed
