"""Small cells with sites and ligands, and other ways to write the same crystal."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from .wannier import hopping_model, random_hoppings, t2g, write_hr

HOME, X, Y, Z = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)


class Material(NamedTuple):
    """`hoppings` maps each R to H(R). `sites` count from 0, and the other orbitals are ligands."""

    hoppings: dict
    sites: tuple

    @property
    def orbitals(self):
        return len(self.hoppings[HOME])

    def lattice(self, path):
        """Write the `_hr.dat`, and return the option `lattice` for it."""
        sites = [[int(m) + 1 for m in site] for site in self.sites]
        return {"file": str(write_hr(path, self.hoppings)), "sites": sites}

    def delta(self, filling):
        """For so many electrons per site, with the ligands'."""
        return filling * len(self.sites) / self.orbitals - 1

    def doubled(self, axis=0):
        """Two cells along `axis` as one. The second cell's orbitals and sites come last."""
        size, hoppings = self.orbitals, {}
        for (R, matrix), start in product(self.hoppings.items(), (0, 1)):
            cell, end = divmod(start + R[axis], 2)
            vector = (*R[:axis], cell, *R[axis + 1 :])
            blocks = hoppings.setdefault(vector, np.zeros((2, size, 2, size), dtype=complex))
            blocks[start, :, end] = matrix
        copies = tuple(tuple(m + size for m in site) for site in self.sites)
        flat = {R: blocks.reshape(2 * size, -1) for R, blocks in hoppings.items()}
        return Material(flat, self.sites + copies)

    def turned(self, members, seed):
        """With these orbitals, of one site or of the ligands, rotated into each other."""
        angles = np.random.default_rng(seed).normal(size=(len(members),) * 2)
        basis = np.eye(self.orbitals)
        basis[np.ix_(members, members)] = expm(angles - angles.T)
        return self._in_basis(basis)

    def reordered(self, seed):
        """With the file's orbitals shuffled. The sites keep their order."""
        order = np.random.default_rng(seed).permutation(self.orbitals)
        sites = tuple(tuple(np.argsort(order)[list(site)]) for site in self.sites)
        return self._in_basis(np.eye(self.orbitals)[:, order])._replace(sites=sites)

    def shifted(self, levels):
        """With one number added to all levels, or one to each."""
        on_site = self.hoppings[HOME] + np.eye(self.orbitals) * levels
        return self._replace(hoppings=self.hoppings | {HOME: on_site})

    def _in_basis(self, basis):
        return self._replace(hoppings={R: basis.T @ h @ basis for R, h in self.hoppings.items()})


def emery(gap=2.0, pd=1.3, pp=0.6):
    """A CuO₂ plane: d at 0, and two p at −`gap`. The defaults are those of `emery_hr.dat`."""
    terms = [(HOME, 0, 1, pd), (X, 1, 0, -pd), (HOME, 0, 2, -pd), (Y, 2, 0, pd)]
    terms += [(HOME, 1, 2, pp), (X, 1, 2, -pp), (Y, 2, 1, -pp), ((1, -1, 0), 1, 2, pp)]
    return Material(hopping_model(3, *terms), ((0,),)).shifted([0, -gap, -gap])


def ionic(splitting=0.3, t=0.25):
    """A square lattice whose sublattices lie at ∓`splitting`, as in `ionic_hr.dat`."""
    terms = [(R, 1, 0, -t) for R in (HOME, X, Y, (1, 1, 0))]
    return Material(hopping_model(2, *terms), ((0,), (1,))).shifted([-splitting, splitting])


def one_band(dimensions, diagonal=0.0):
    """A square or cubic lattice, with a bandwidth of 2 but for the hops along `diagonal`s."""
    terms = [(R, 0, 0, -0.5 / dimensions) for R in (X, Y, Z)[:dimensions]]
    terms += [((1, sign, 0), 0, 0, diagonal) for sign in (1, -1) if diagonal]
    return Material(hopping_model(1, *terms), ((0,),))


def perovskite():
    """Four equivalent t₂g sites in turned frames, with a crystal field and no inversion."""
    cubic, tilts = t2g(levels=(0, 0.01, 0.05), mixing=0.01), random_hoppings(0, 3, reach=1)
    hoppings = {R: cubic.get(R, 0) + 0.1 * tilts[R] * any(R) for R in tilts}
    material = Material(hoppings, ((0, 1, 2),)).doubled(0).doubled(1)
    for seed, site in enumerate(material.sites):
        material = material.turned(site, seed)
    return material


def random_material(seed, sizes, ligands=0, dimensions=2):
    """Sites of these `sizes`, and hoppings to the neighbouring cells without any symmetry."""
    rng, count = np.random.default_rng(seed), sum(sizes) + ligands
    scale = 0.35 / np.sqrt(count * dimensions)
    within = scale * rng.normal(size=(count, count))
    hoppings = {HOME: (np.diag(rng.uniform(-0.4, 0.4, count)) + (within + within.T) / 2).round(6)}
    for R in (X, Y, Z)[:dimensions]:
        hoppings[R] = (scale * rng.normal(size=(count, count))).round(6)
        hoppings[tuple(-x for x in R)] = hoppings[R].T
    ends = np.cumsum([0, *sizes]).tolist()
    return Material(hoppings, tuple(map(tuple, map(range, ends, ends[1:]))))


def rock_salt(levels, pd, pp):
    """A d shell at `levels` above the p shell of its ligand. `pd` and `pp` are (σ, π) hoppings.

    They are Slater and Koster's, between nearest neighbours. R counts the vectors of the fcc cell.
    """
    x, y, z = np.eye(3)
    products = [(z, z), (x, z), (y, z), (x + y, x - y), (x, y)]
    forms = np.array([np.outer(a, b) + np.outer(b, a) for a, b in products])
    forms -= np.trace(forms, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    forms /= np.linalg.norm(forms, axis=(1, 2), keepdims=True)
    hoppings = {}
    for R in product((-1, 0, 1), repeat=3):
        shift, matrix = (1 - np.eye(3)) @ R, np.zeros((8, 8))
        if (bond := shift + x) @ bond == 1:
            along = forms @ bond @ bond
            across = forms @ bond - np.outer(along, bond)
            matrix[:5, 5:] = -(1.5**0.5) * pd[0] * np.outer(along, bond) - 2**0.5 * pd[1] * across
        if shift @ shift == 2:
            matrix[5:, 5:] = ((pp[0] - pp[1]) * np.outer(shift, shift) / 2 + pp[1] * np.eye(3)) / 2
        if matrix.any():
            back = tuple(-step for step in R)
            hoppings[R] = hoppings.get(R, 0) + matrix
            hoppings[back] = hoppings.get(back, 0) + matrix.T
    return Material(hoppings, (tuple(range(5)),)).shifted([*levels, 0, 0, 0])
