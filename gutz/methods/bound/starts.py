"""Where the search for the bound's global minimum starts.

F has a local minimum for many ways of making orbitals empty, localised, full or metallic.
Equivalent orbitals, or twins, may even do best by playing different parts.
"""

from itertools import product

import numpy as np

from gutz.methods.projector import Projector
from gutz.model.arrays import Array

# In band widths. Above `_HOT`, hopping is a small correction to the atom's single minimum. Below
# `COLD`, few minima appear or vanish.
_HOT, COLD = 0.5, 3e-3
_METALLIC = -1


def partitions(twins: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The classes `twins`, and then each way to split them further."""
    apart = tuple(range(len(twins)))
    one_apart = [(0, 1, 1)] if twins == (0, 0, 0) else []
    return list(dict.fromkeys([twins, *one_apart, apart]))


def starts(projector: Projector, T: float, twins: tuple[int, ...]) -> Array:
    """Amplitudes as (start, amplitude), for minima that no coarser classes can describe."""
    width, electrons = projector.bands.widths.max(), projector.electrons[projector.sector]
    N = electrons.sum(axis=1)
    # Each multiplet's energy above the lowest one with the same N.
    above = projector.energies - np.where(N[:, None] == N, projector.energies, np.inf).min(axis=1)
    found = []
    if tuple(projector.classes) == twins:
        found.append(projector.identity / (1 + above / (2 * (T + width))))
    correlated = projector.identity / (1 + above / (2 * (T + width / 20)))
    for pattern in _patterns(projector, twins) if _HOT * width > T else []:
        metallic = pattern == _METALLIC
        distance = np.abs(electrons - pattern) @ ~metallic
        # A localised orbital stays so only if it starts with Z well below T.
        weights = [np.clip(0.03 * T / width, 1e-6, 1e-3)]
        # Beside a metal it may have a second minimum, with Z just above T.
        localised = ~metallic & (pattern % projector.spin_orbitals > 0)
        if COLD * width < T and metallic.any() and localised.any():
            weights.append(T / width)
        found += [correlated * weight ** (distance / 2) for weight in weights]
    return np.reshape(found, (-1, len(N)))


def _patterns(projector: Projector, twins: tuple[int, ...]) -> list[Array]:
    """Each way to reach the filling, with every class either metallic or at a fixed N."""
    n, room = projector.model.filling, projector.spin_orbitals
    patterns = {}
    for choice in product(*(range(_METALLIC, size + 1) for size in room)):
        pattern = np.array(choice)
        metallic = pattern == _METALLIC
        held, free = pattern[~metallic].sum(), room[metallic].sum()
        # The part that each orbital plays. Patterns that only exchange twins are one.
        parts = np.where(metallic, _METALLIC, pattern / room)[projector.classes]
        key = tuple(sorted(zip(twins, parts.tolist(), strict=True)))
        if len(set(key)) == len(room) and (held < n < held + free or (held == n and not free)):
            patterns[key] = pattern
    return list(patterns.values())
