"""The sites' part of the equations: the unknowns, and the interacting embeddings.

Each class of a site has the poles (R, Λ) of its quasiparticles, and the poles (V, e) of its bath.
Every class has a μ, which is counted from its own level and holds the field.

    H = U n↑ n↓ + Σ_σ [−μ c†c + Σ_a V_a (c† b_a + b†_a c) + e_a b†_a b_a]_σ
"""

import numpy as np

from gutz.model.arrays import Array
from gutz.model.lattice import Lattice
from gutz.model.point import Point
from gutz.model.site.fock import GibbsState


class Classes:
    """The constant linear maps from the unknowns to the classes of a lattice.

    Each kind of site has one class, or one for each spin. The ligands' classes come last. If the
    state `is_symmetric` in particles and holes, a class may be the hole of an earlier one, and has
    that one's R and V, with −Λ, −e and U − μ. The sites' other classes are *independent*. The
    unknowns are their (R, Λ, V, e), and then the μ of those of the first site.

    An array named d… is a derivative with respect to the unknowns, which are its last axis. After
    them come the *probes*: a further field on each other kind of site, and one on the ligands.
    """

    def __init__(self, lattice: Lattice, B: int, is_symmetric: bool) -> None:
        self.count, self.kinds = max(lattice.classes) + 1, len(lattice.cell.distinct_sites)
        self.spins, classes = self.count // self.kinds, np.arange(self.count)
        holes = lattice.hole_classes if is_symmetric else None
        self.is_symmetric, self.is_own_hole = holes is not None, holes == tuple(classes)
        self.source = np.minimum(classes, holes or classes)
        self.sign = np.where(self.source == classes, 1, -1)
        self.independent = int(self.source.max()) + 1
        self.own_spins = self.independent // self.kinds  # the independent classes of a site

        self.multiplicities = lattice.multiplicities
        spin = self.spins - 1 - 2 * np.arange(self.spins)  # 0 if both are one class, and else ±1
        self.spin = np.append(np.tile(spin, self.kinds), lattice.ligand_spins(lattice.classes))
        self.kind = np.minimum(np.arange(len(self.spin)) // self.spins, self.kinds)
        # These times the occupations are the moment of each kind of site, and of the ligands.
        self.moments = np.eye(self.kinds + 1)[self.kind].T * self.multiplicities * self.spin
        self.moments = self.moments[self.moments.any(axis=1)]

        of_poles, probes = self.independent * 4 * B, np.sign(self.moments[1:])
        self.size = of_poles + self.own_spins
        units = np.eye(self.size + len(probes))
        self.d_poles = units[:of_poles].reshape(self.independent, 4, B, -1)[self.source]
        self.d_poles[:, 1::2] *= self.sign[:, None, None, None]
        d_first = (self.sign[:, None] * units[of_poles + self.source % self.spins])[: self.spins]
        self.d_field = spin @ d_first / 2
        self.d_mu = d_first.mean(axis=0) + np.outer(self.spin, self.d_field)
        self.d_mu[:, self.size :] = probes.T

        # The one-body matrix of H, with the axes (class, orbital, orbital, unknown).
        self.d_star = np.zeros((self.count, B + 1, B + 1, len(units)))
        self.d_star[:, 0, 0] = -self.d_mu[: self.count]
        self.d_star[:, 0, 1:] = self.d_star[:, 1:, 0] = self.d_poles[:, 2]
        self.d_star[:, range(1, B + 1), range(1, B + 1)] = self.d_poles[:, 3]

        # The pairs c†c, c†b and b†b, and where the b†_a b_a are among the last two kinds.
        self.triangle = rows, columns = np.triu_indices(B + 1)
        self.bath_diagonal = np.flatnonzero((rows == columns)[1:])

    def unknowns(self, poles: Array, mu: float, field: float = 0.0) -> Array:
        """From `poles` as (class, 4, orbital), of the independent classes at least."""
        return np.append(poles[: self.independent], mu + field * self.spin[: self.own_spins])


class Embeddings:
    """The interacting embedding of each kind of site. `offsets` complete each class's μ.

    Embeddings with the `same` unknowns at another T lend their eigenstates.
    """

    def __init__(
        self,
        classes: Classes,
        unknowns: Array,
        offsets: Array,
        point: Point,
        same: "Embeddings | None" = None,
    ) -> None:
        self._classes, size = classes, classes.size
        self.poles = classes.d_poles[..., :size] @ unknowns  # (class, 4, orbital)
        self.mu = classes.d_mu[:, :size] @ unknowns + offsets  # with the ligands'
        h = classes.d_star[..., :size] @ unknowns
        h[:, 0, 0] = -self.mu[: classes.count]
        stars = h.reshape(classes.kinds, -1, *h.shape[1:])
        self.states: list[GibbsState] = (
            [state.at(point.beta) for state in same.states]
            if same
            else [GibbsState(star, point.U, point.beta) for star in stars]
        )
        density = np.concatenate([x.density_matrix() for x in self.states])[:, *classes.triangle]
        self.occupations = density[:, 0]  # ⟨c†c⟩ of each class
        self.averages = density[: classes.independent, 1:]  # ⟨c†b⟩ and ⟨b†b⟩

    def response(self) -> tuple[Array, Array]:
        """The derivatives of `occupations` and of `averages`."""
        classes = self._classes
        d_h = classes.d_star[:, *classes.triangle]  # (class, pair, unknown)
        by_h = np.array([state.response() for state in self.states])
        d_density = (by_h @ d_h.reshape(*by_h.shape[:2], -1)).reshape(d_h.shape)
        return d_density[:, 0], d_density[: classes.independent, 1:]

    def green(self, frequencies: Array) -> Array:
        """As (class, frequency)."""
        return np.concatenate([state.green_at_frequencies(frequencies) for state in self.states])
