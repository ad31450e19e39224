"""An interacting site: its classes of equivalent spin-orbitals, and what is measured on it.

Spin-orbital a = 2m + σ is bit a of a Fock state. The classes are the lattice's, counted from the
site's first.
"""

from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.site.atom import atom

# A vector of observables starts with d and these two. Further local averages follow, and then G.
KINETIC_ENERGY, FILLING = 1, 2
# An operator this near, relative to its size, to a mixture of others is not measured apart.
_DEPENDENT = 1e-10


class Site:
    """Matrices are sparse, over the 4^M Fock states. Energies count from the sites' mean level.

    `operators` are the fewest whose averages give every local quantity. Their axes are (operator,
    entry), for the `entries` of a matrix that H_loc can have, and the diagonal comes first.
    `places` says where their averages stand among the `scalars` first observables.
    """

    def __init__(self, model: Model, number: int = 0) -> None:
        """`number` counts the model's distinct sites."""
        members, self.share = model.sites[number]
        self.model, self.orbitals = model, len(members)
        self._atom = atom(len(members))
        classes = np.reshape(model.lattice.classes, (-1, 2))[members,]  # (orbital, spin)
        self.classes = classes.ravel() - classes.min()  # (spin-orbital,)
        self.multiplicities = np.bincount(self.classes)  # the spin-orbitals in each class
        # Whether flipping all spins maps each class on itself.
        self.has_equal_spins = np.array_equal(*classes.T)
        firsts = np.unique(self.classes, return_index=True)[1]
        self.bands = tuple(model.bands[members[a // 2]] for a in firsts)
        # In this form, equal levels give exactly their own value.
        self.origin = model.levels[0] + float(np.subtract(model.levels, model.levels[0]).mean())
        self.levels = model.spin_levels[members,].ravel()[firsts] - self.origin  # (class,)
        self._own_means = np.take(model.lattice_means, members) - np.mean(model.lattice_means)

        self.occupation = self._atom.occupation.reshape(classes.size, -1)  # (spin-orbital, state)
        self.electrons = self.occupation.sum(axis=0)
        self.moments = self.occupation[::2].sum(axis=0) - self.occupation[1::2].sum(axis=0)
        self.spins = np.abs(self.moments)  # |N↑ − N↓|
        states = np.arange(len(self.electrons))
        self.creation = [
            sparse.csr_array(
                (signs[new > states], (new[new > states], states[new > states])), 2 * states.shape
            )
            for signs, new in zip(self._atom.signs, self._atom.toggled, strict=True)
        ]
        self.is_diagonal = not model.flips_spins
        self.interaction = sparse.diags_array(1.0 * model.repulsion(number), format="csr")
        self.entries = np.array([states, states])  # (row or column, entry)
        if not self.is_diagonal:
            self.interaction += model.J * sparse.csr_array(self._atom.flips_and_pair_hopping)
            within = np.equal.outer(self._atom.block, self._atom.block)
            np.fill_diagonal(within, False)
            self.entries = np.hstack([self.entries, np.nonzero(within)])
        self.hamiltonian = self.interaction + sparse.diags_array(
            self.levels[self.classes] @ self.occupation
        )

        self._quantities = self._local_quantities()
        self.operators = _independent(np.concatenate(list(self._quantities.values())))
        self.scalars = len(self.operators) + 1
        self._weights: dict[str, Array] = {}
        self.places = np.delete(np.arange(self.scalars), KINETIC_ENERGY)

    def _local_quantities(self) -> dict[str, Array]:
        """Each is a stack of operators, averaged over equivalent spin-orbitals."""
        of_orbital = self.classes.reshape(-1, 2)
        occupation = self._per_class(self._diagonal(self.occupation))
        doubles = self._diagonal(self._atom.doubles)
        # With q = [c, H_int], Σ(iω) → ⟨{q, c†}⟩ + (⟨{q, q†}⟩ − ⟨{q, c†}⟩²)/iω.
        # Each matrix has a block for each spin-orbital.
        c = sparse.block_diag(self.creation, format="csr")
        H = sparse.block_diag([self.interaction] * len(self.creation), format="csr")
        q = c.T @ H - H @ c.T
        up, down = occupation[of_orbital.T]
        orbital_filling = up + down
        doubles_by_class = self._per_class(doubles.repeat(2, axis=0))
        moment = self._diagonal(self._atom.moment_squared[None])
        if self.has_equal_spins and not self.is_diagonal:
            # Isotropy gives ⟨S_z²⟩ = ⟨S²⟩/3. S² does not care which way a frozen moment points.
            spins = zip(self.creation[::2], self.creation[1::2], strict=True)
            raising = reduce(add, (c_up @ c_down.T for c_up, c_down in spins))
            moment = (moment + 2 * self._packed(raising @ raising.T + raising.T @ raising)) / 3
        return {
            "double_occupancy": doubles.mean(axis=0)[None],
            "filling": self._diagonal(self.electrons[None]),
            "magnetization": (up - down).sum(axis=0)[None],
            "orbital_filling": orbital_filling,
            "local_energy": self._packed(self.hamiltonian),
            "local_moment": moment,
            "orbital_double_occupancy": doubles_by_class[of_orbital[:, 0]],
            "band_means": (self._own_means @ orbital_filling)[None],
            "hartree": self._per_class(self._packed(q @ c + c @ q)),
            "scattering": self._per_class(self._packed(q @ q.T + q.T @ q)),
        }

    def _diagonal(self, rows: Array) -> Array:
        return np.pad(1.0 * rows, [(0, 0), (0, self.entries.shape[1] - rows.shape[1])])

    def _packed(self, blocks: sparse.csr_array) -> Array:
        """The `entries` of each block of a block-diagonal matrix."""
        firsts = np.arange(0, blocks.shape[0], len(self.electrons))
        places = self.entries[:, None] + firsts[:, None]  # (row or column, block, entry)
        return blocks.tocsr()[*places.reshape(2, -1)].reshape(len(firsts), -1)

    def _per_class(self, stack: Array) -> Array:
        return np.array([stack[self.classes == c].mean(axis=0) for c in np.unique(self.classes)])

    @property
    def dense_operators(self) -> Array:
        """`operators` as (operator, state, state), for a small site."""
        dense = np.zeros((len(self.operators), *self.hamiltonian.shape))
        dense[:, *self.entries] = self.operators
        return dense

    def weights(self, name: str) -> Array:
        """A local quantity is weights @ (the scalar observables). The axes are (member, scalar)."""
        if name not in self._weights:
            wanted, norms = self._quantities[name], np.linalg.norm(self.operators, axis=1)
            found = np.linalg.lstsq((self.operators / norms[:, None]).T, wanted.T)[0].T / norms
            # Rounding must not lend one observable the noise of another.
            found[np.abs(found) * norms < _DEPENDENT * np.linalg.norm(wanted, axis=1)[:, None]] = 0
            self._weights[name] = np.insert(found, KINETIC_ENERGY, 0, axis=1)
        return self._weights[name]

    def half_filling(self) -> tuple[Array, Array]:
        """P and b, such that P y + b are the scalar observables y with one electron an orbital."""
        fillings = np.unique(self.weights("orbital_filling"), axis=0)
        inverse = np.linalg.pinv(fillings)
        return np.eye(self.scalars) - inverse @ fillings, inverse.sum(axis=1)


def _independent(operators: Array) -> Array:
    """Those that are no mixture of earlier ones."""
    kept: list[Array] = []
    for operator in operators:
        rest = operator
        if kept:
            orthonormal = np.linalg.qr(np.transpose(kept))[0]
            rest = rest - orthonormal @ (rest @ orthonormal)
        if np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(operator):
            kept.append(operator)
    return np.array(kept)
