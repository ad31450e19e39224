"""The flow of a large site, which leaves its negligible amplitudes out of the stiff system.

Of several hundred amplitudes, an insulator needs a few dozen. Each of the others decays by itself
until it meets the level at which its neighbours feed it. That is a kink in its logarithm, which
would cost the integrator a step. So such an amplitude *sleeps*: within a step it neither feeds nor
is fed, and at the end it is given what its waking neighbours would have fed it.
"""

import numpy as np
from scipy.special import exprel

from gutz.methods.tdvp.equations import Flow
from gutz.model.arrays import Array

# An amplitude sleeps below the first share of every sum. If it ends above the second, it has slept
# too long, and the step is taken back.
_ASLEEP, _OVERSLEPT = 1e-18, 1e-12
# The logarithm of an amplitude that is zero for every purpose.
_NOTHING = -1000.0


class LargeSiteFlow(Flow):
    def completed(self, state: Array, increments: Array, length: float) -> Array | None:
        """The sleepers' last increments, with dv/dβ = −r v + feed at constant r and feed."""
        asleep, end = np.flatnonzero(~self.awake), state + increments
        now = self.snapshot(end[None])
        field = self.fields(now, self.bands(end[None]))[-1][0]
        waking = np.exp(now.logs) * self.awake[self.logs]
        feed = np.abs(self.projector.spin_orbitals * field) @ self.projector.hopped(waking)[:, 0]
        fed = np.log(feed[asleep] * length * exprel(np.minimum(increments[asleep], 0)))
        end[asleep] = np.maximum(np.logaddexp(end[asleep], fed), _NOTHING)
        if (self._shares(end)[asleep] > _OVERSLEPT).any():
            return None
        return (end - state)[asleep]

    def wake(self, state: Array) -> None:
        self.awake[self.logs] = ~(self._shares(state) < _ASLEEP)

    def _shares(self, state: Array) -> Array:
        """Each amplitude's largest, in any q, 1 − q or R, and in the carriers of either sign."""
        p, now = self.projector, self.snapshot(state[None])
        amplitudes = np.exp(now.logs)
        counted = np.vstack([p.occupation.T, p.vacancy.T, now.sides[:, 0]]) * now.probability
        terms = np.vstack([counted, p.hopped(amplitudes)[:, 0] * amplitudes])
        return (terms / terms.sum(axis=1, keepdims=True)).max(axis=0)
