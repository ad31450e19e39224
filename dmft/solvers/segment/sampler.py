"""One Markov chain: sets up the kernel's arrays, and turns its sums into physical quantities."""

import numpy as np
from numpy.random import SFC64, SeedSequence

from dmft.point.impurity import Impurity
from dmft.solvers.segment.kernel import CONTROLS, SUMS, Chain, Model, Probe, sample
from gutz.model.arrays import Array


class Sampler:
    def __init__(self, impurity: Impurity, seed: SeedSequence, warm_up: int = 0) -> None:
        basis, mu, beta = impurity.basis, impurity.chemical_potential, impurity.basis.beta
        scaled_beta = impurity.scaled_beta
        # At high T the chain would almost never leave order zero, where G cannot be measured.
        boost = max(1.0, 4 / scaled_beta**2)
        atomic = beta * np.array([0, mu, mu, 2 * mu - impurity.U])
        atomic = np.exp(atomic - np.logaddexp.reduce(atomic))
        self._table = boost * np.vstack([basis.table, basis.table[-1]])
        self._to_green = -basis.parity / (2 * beta)
        self.model = Model(
            beta=float(beta),
            U=float(impurity.U),
            mu=float(mu),
            typical_length=float(5 * beta / scaled_beta),
            boost=float(boost),
            atomic_d=float(atomic[3]),
            atomic_n=float(2 * (atomic[1] + atomic[3])),
            moves_per_sweep=int(8 + scaled_beta / 3),
            table=-self._table @ impurity.hybridization,
        )
        # The mean order of one spin is at most scaled_beta/4.
        self._capacity = capacity = int(scaled_beta / 4 + 5 * scaled_beta**0.5) + 20
        self.chain = Chain(
            order=np.zeros(2, dtype=np.int64),
            times=np.zeros((2, 2, capacity)),
            inverse=np.zeros((2, capacity, capacity)),
            totals=np.array([beta, 0.0, 0.0, 1.0]),
            scratch=np.zeros((3, capacity)),
            random=SFC64(seed).state["state"]["state"].copy(),
        )
        self._no_probe = self._probe(self._table[:0, :0])
        self._run(warm_up + 200 + int(2 * scaled_beta), np.zeros((0, 2)), self._no_probe)

    def block(self, sweeps: int) -> tuple[Array, Array, Array]:
        """The kernel's sums, and the coefficients of G and of F = ΣG/U on the same scale."""
        histogram = np.zeros((len(self._table), 2))
        sums = self._run(sweeps, histogram, self._no_probe)
        green, interacting = histogram.T @ self._table * self._to_green
        return sums, green, interacting

    def moments(self, sweeps: int, functions: Array) -> Array:
        """The probe's moments, for the basis functions with the given indices."""
        probe = self._probe(self._table[:, functions])
        self._run(sweeps, np.zeros((0, 2)), probe)
        return (probe.moments + probe.moments.T) / 2

    def _probe(self, table: Array) -> Probe:
        count = table.shape[1]
        return Probe(
            table=np.ascontiguousarray(table),
            moments=np.zeros((3 + count, 3 + count)),
            values=np.zeros(3 + count),
            row=np.zeros(count),
            product=np.zeros((self._capacity, self._capacity, count)),
        )

    def _run(self, sweeps: int, histogram: Array, probe: Probe) -> Array:
        sums = np.zeros(SUMS + CONTROLS)
        sample(self.model, self.chain, sweeps, sums, histogram, probe)
        if self.chain.order.max() == self._capacity:
            raise RuntimeError("the expansion order outgrew what a causal hybridization allows")
        return sums
