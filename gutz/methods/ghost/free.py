"""Averages over free orbitals that meet the rest of a system through one operator.

The orbitals have the levels E_a, and that operator is Σ_a A_a f_a. With x_a = A_a/(z − E_a), it has
the Green function g = Σ_a A_a x_a. If the rest is a bath D(z), its T matrix is Y = D/(1 − gD), and

    ⟨c† f_a⟩ = T Σ_n x_a Y,    ⟨f†_a f_b⟩ = δ_ab f(E_a) + T Σ_n x_a x_b Y.

Here c is the bath's end of the coupling, and f(E) the Fermi function. The *averages* are ⟨c† f_a⟩,
and then the upper triangle of ⟨f†_a f_b⟩. An array named d… is a derivative with respect to the
unknowns, which are its last axis.
"""

from functools import cache

import numpy as np

from gutz.model.arrays import Array, fermi

_LEAST_WEIGHT = 1e-20  # keeps 1/g finite where all amplitudes vanish, as in an isolated atom


class FreeOrbitals:
    """A stack of such sets. `poles` has A and E, as (…, 2, orbital). z is the last axis of g."""

    def __init__(self, poles: Array, z: Array, weights: Array) -> None:
        amplitudes, self._weights = poles[..., 0, :, None], weights
        self._resolvents = 1 / (z - poles[..., 1, :, None])
        self._x = x = amplitudes * self._resolvents
        self.green = np.sum(amplitudes * x, axis=-2) + _LEAST_WEIGHT / z
        self._rows, self._columns = _pairs(poles.shape[-1])
        self._ends = np.concatenate([np.ones_like(x[..., :1, :]), x], axis=-2)  # 1, and each x_a
        self._products = (
            weights * self._ends[..., self._rows, :] * self._ends[..., self._columns, :]
        )

    def averages(self, Y: Array) -> Array:
        """Without the term f(E)."""
        return (self._products @ Y[..., None]).real[..., 0]

    @property
    def green_slope(self) -> Array:
        """dg/dz."""
        return -np.sum(self._x**2, axis=-2)

    def d_green(self, d_poles: Array) -> Array:
        slopes = np.concatenate([2 * self._x, self._x**2], axis=-2)
        return slopes.mT @ d_poles.reshape(*slopes.shape[:-1], -1)

    def d_averages(self, Y: Array, d_Y: Array, d_poles: Array) -> Array:
        # ∂x_a/∂(A_a, E_a), summed with each of the `_ends`, as (…, A or E, a, end).
        of_x = np.stack([self._resolvents, self._x * self._resolvents], axis=-3)
        sums = (of_x @ (self._ends * (self._weights * Y)[..., None, :]).mT[..., None, :, :]).real
        one_end = np.zeros((*sums.shape[:-3], *sums.shape[-1:] * 2, d_poles.shape[-1]))
        one_end[..., 1:, :, :] = np.einsum("...pab,...pax->...abx", sums, d_poles)
        both_ends = one_end + one_end.swapaxes(-2, -3)
        return both_ends[..., self._rows, self._columns, :] + (self._products @ d_Y).real


@cache
def _pairs(size: int) -> tuple[Array, Array]:
    rows, columns = np.triu_indices(size + 1)
    return rows[1:], columns[1:]


def t_matrix(bath: Array, green: Array) -> Array:
    """Y. With the two exchanged, it is the Green function in the presence of the bath."""
    return bath / (1 - green * bath)


def d_t_matrix(bath: Array, green: Array, d_bath: Array, d_green: Array) -> Array:
    return (d_bath + (bath**2)[..., None] * d_green) / ((1 - green * bath) ** 2)[..., None]


def level_entropy(scaled: Array) -> Array:
    """−f ln f − (1 − f) ln(1 − f) of a level at E/T = `scaled`."""
    distance = np.abs(scaled)
    return distance * fermi(distance) + np.log1p(np.exp(-distance))
