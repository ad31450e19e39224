"""Cells whose sites have one orbital each, as `ghost` needs."""

import numpy as np

from .cells import random_material
from .reference import table
from .wannier import mesh_spectrum

_SITES_AND_LIGANDS = [(1, 1), (1, 2), (2, 0), (2, 1), (1, 3), (3, 0)]


def random_case(seed, path):
    """Keywords for `gutz.solve` without T, and the bandwidth. Every other six seeds are doped."""
    rng, (sites, ligands) = np.random.default_rng([seed, 33]), _SITES_AND_LIGANDS[seed % 6]
    material = random_material(seed, (1,) * sites, ligands)
    bandwidth = np.ptp(mesh_spectrum(material.hoppings, (16, 16, 1))[0])
    doping = seed // 6 % 2 * rng.choice([-1, 1]) * rng.uniform(0.03, 0.3)
    filling = 1 + doping + 2 * rng.integers(ligands + 1) / sites
    case = {"U": bandwidth * rng.uniform(0.2, 1.5), "delta": material.delta(filling)}
    case |= {"lattice": material.lattice(path), "double_counting": "fll" if ligands else 0}
    return case, bandwidth


def dmft_cell_rows():
    """DMFT's reference rows, but those with several orbitals on a site."""
    tables = [table(name).query("method == 'dmft'") for name in ("field", "order")]
    rows = [row for each in (table("crystal-dmft"), *tables) for _, row in each.iterrows()]
    return [row for row in rows if row.lattice != "mixed_hr.dat"]
