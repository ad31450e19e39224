"""An interacting site: its classes of equivalent spin-orbitals, and what is measured on it.

Spin-orbital a = 2m + σ is bit a of a Fock state. One paramagnetic band has one class, a model with
several orbitals has one for each distinct orbital, and an antiferromagnet one for each spin.
"""

import numpy as np

from gutz.model.arrays import Array
from gutz.model.crystal.equivalence import numbered
from gutz.model.hamiltonian import Model
from gutz.model.site.atom import atom

# A vector of observables starts with d and these two. Further local averages follow, and then G.
KINETIC_ENERGY, FILLING = 1, 2
# An operator this near, relative to its size, to a mixture of others is not measured apart.
_DEPENDENT = 1e-10


class Site:
    """Matrices are over the 4^M Fock states. Energies count from `origin`, the sites' mean level.

    `operators`, as (operator, state, state), are the fewest whose averages give every local
    quantity. `places` says where those stand among the `scalars` first observables.
    """

    def __init__(self, model: Model, number: int = 0) -> None:
        """`number` counts the model's distinct sites."""
        members, self.share = model.sites[number]
        self.model, self.orbitals, self.ordered = model, len(members), model.may_order
        self._atom = atom(len(members))
        keys = [(model.lattice.classes[m], spin * self.ordered) for m in members for spin in (0, 1)]
        self.classes = np.array(numbered(keys))  # (spin-orbital,)
        self.sizes = np.bincount(self.classes)  # (class,)
        firsts = [members[a // 2] for a in np.unique(self.classes, return_index=True)[1]]
        self.bands = tuple(model.bands[m] for m in firsts)
        # In this form, equal levels give exactly their own value.
        self.origin = model.levels[0] + float(np.subtract(model.levels, model.levels[0]).mean())
        self.levels = np.take(model.levels, firsts) - self.origin  # (class,)
        self._own_means = np.take(model.lattice_means, members) - np.mean(model.lattice_means)

        # (spin-orbital, new state, old state) and (spin-orbital, state)
        self.creation = self._atom.creation.reshape(len(keys), *self._atom.creation.shape[2:])
        self.occupation = self._atom.occupation.reshape(len(keys), -1)
        self.electrons = self.occupation.sum(axis=0)
        self.interaction = self._atom.interaction(model.U, model.J, model.interaction)
        self.hamiltonian = self.interaction + np.diag(self.levels[self.classes] @ self.occupation)
        self.is_diagonal = not model.flips_spins

        self._quantities = self._local_quantities()
        self.operators = _independent(np.concatenate(list(self._quantities.values())))
        self.scalars = len(self.operators) + 1
        self.places = np.delete(np.arange(self.scalars), KINETIC_ENERGY)

    def _local_quantities(self) -> dict[str, Array]:
        """Each is a stack of operators, averaged over equivalent spin-orbitals."""
        doubles, electrons = self._atom.doubles, np.diag(self.electrons)
        occupation = self._per_class(_diagonal(self.occupation))
        of_orbital = self.classes.reshape(-1, 2)
        # With q = [c, H_int], Σ(iω) → ⟨{q, c†}⟩ + (⟨{q, q†}⟩ − ⟨{q, c†}⟩²)/iω.
        c = self.creation.mT
        q = c @ self.interaction - self.interaction @ c
        orbital_filling = occupation[of_orbital].sum(axis=1)
        # With spin flips, ⟨S_z²⟩ = ⟨S²⟩/3. S² does not care which way a frozen moment points.
        moment = np.diag(self._atom.moment_squared) if self.is_diagonal else self._spin_squared()
        return {
            "double_occupancy": np.diag(doubles.mean(axis=0))[None],
            "filling": electrons[None],
            "magnetization": (occupation[of_orbital[0, 0]] - occupation[of_orbital[0, 1]])[None],
            "orbital_filling": orbital_filling,
            "local_energy": self.hamiltonian[None],
            "local_moment": moment[None],
            "orbital_double_occupancy": self._per_class(_diagonal(doubles.repeat(2, axis=0)))[
                of_orbital[:, 0]
            ],
            "band_means": np.tensordot(self._own_means, orbital_filling, 1)[None],
            "hartree": self._per_class(q @ self.creation + self.creation @ q),
            "scattering": self._per_class(q @ q.mT + q.mT @ q),
        }

    def _per_class(self, stack: Array) -> Array:
        return np.array([stack[self.classes == c].mean(axis=0) for c in range(len(self.sizes))])

    def _spin_squared(self) -> Array:
        """4S²/3, from 4S² = (2S_z)² + 2(S⁺S⁻ + S⁻S⁺)."""
        raising = np.sum(self.creation[::2] @ self.creation[1::2].mT, axis=0)
        flips = raising @ raising.T + raising.T @ raising
        return (np.diag(self._atom.moment_squared) + 2 * flips) / 3

    def weights(self, name: str) -> Array:
        """A local quantity is weights @ (the scalar observables). The axes are (member, scalar)."""
        wanted = self._quantities[name].reshape(len(self._quantities[name]), -1)
        measured = self.operators.reshape(len(self.operators), -1)
        norms = np.linalg.norm(measured, axis=1)
        found = np.linalg.lstsq((measured / norms[:, None]).T, wanted.T)[0].T / norms
        weights = np.zeros((len(wanted), self.scalars))
        # Rounding must not lend one observable the noise of another.
        negligible = np.abs(found) * norms < _DEPENDENT * np.linalg.norm(wanted, axis=1)[:, None]
        weights[:, self.places] = np.where(negligible, 0, found)
        return weights

    def half_filling(self) -> tuple[Array, Array]:
        """P and b, such that P y + b are the scalar observables y with one electron an orbital."""
        fillings = np.unique(self.weights("orbital_filling"), axis=0)
        inverse = np.linalg.pinv(fillings)
        return np.eye(self.scalars) - inverse @ fillings, inverse.sum(axis=1)


def _diagonal(rows: Array) -> Array:
    return rows[:, :, None] * np.eye(rows.shape[1])


def _independent(operators: Array) -> Array:
    """Those that are no mixture of earlier ones."""
    kept: list[Array] = []
    for operator in operators:
        rest = operator.ravel().astype(float)
        if kept:
            orthonormal = np.linalg.qr(np.reshape(kept, (len(kept), -1)).T)[0]
            rest = rest - orthonormal @ (rest @ orthonormal)
        if np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(operator):
            kept.append(operator)
    return np.array(kept, dtype=float)
