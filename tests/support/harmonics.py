"""The real d harmonics in Wannier90's order, and how a rotation of space mixes them."""

import numpy as np
from scipy.stats import special_ortho_group

POINTS = np.random.default_rng(0).normal(size=(3, 20))


def harmonics(x, y, z):
    """As columns, all with the same norm."""
    z2 = (2 * z**2 - x**2 - y**2) / 12**0.5
    return np.column_stack([z2, x * z, y * z, (x**2 - y**2) / 2, x * y])


def turned_harmonics(seed):
    """Those of randomly turned axes, as columns over the unturned ones."""
    rotation = special_ortho_group.rvs(3, random_state=seed)
    return np.linalg.lstsq(harmonics(*POINTS), harmonics(*rotation @ POINTS))[0]
