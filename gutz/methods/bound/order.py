"""The bound's ordered state against its paramagnet: which is lower, and whether it is stable."""

from copy import copy

import numpy as np

from gutz.methods.bound.descent import PUSH, ROUGHNESS, descend
from gutz.methods.bound.functional import Functional
from gutz.methods.bound.minima import (
    Found,
    followed,
    functional_like,
    functionals_of,
    holders,
    lower_minima,
    merged,
    search,
)
from gutz.methods.bound.spin_channel import SpinChannel
from gutz.methods.bound.starts import two_starts
from gutz.methods.projector import Projector
from gutz.model.arrays import Array, select
from gutz.model.hamiltonian import Model
from gutz.model.quasiparticles import MESH_PROMISE
from gutz.response import outdone, rivals

_MORE_ELECTRONS = 0.005  # per site: the step of the second difference of F
_ROUGH_CURVATURE = 1e-3  # in band widths: that difference may be this far below 0 by its errors


class Phases:
    """It keeps the paramagnet and the lowest state at each T that it has solved."""

    def __init__(self, model: Model) -> None:
        self.model, self._paramagnets = model, functionals_of(model.paramagnet)
        self._ordered = functionals_of(model) if model.may_order else []
        self.projector = self._paramagnets[0].projector
        self._paramagnet: dict[float, Found] = {}
        self._lowest: dict[float, Found] = {}

    def lowest(self, T: Array, zero: float = 0.0) -> list[Found]:
        """The minima at the ascending `T`. `zero` is as in `refined`."""
        every = search(self._paramagnets, T, zero)
        if self._ordered:
            self._paramagnet |= _by_temperature(every, T)
            every += search(self._ordered, T, zero, merged(every)["free_energy"])
            weak = [self._weak_order(x, T, zero) for x in holders(every) if not _is_ordered(x)]
            every += filter(None, weak)
            self._lowest |= _by_temperature(every, T)
        return every

    def _weak_order(self, paramagnet: Found, T: Array, zero: float) -> Found | None:
        """The order that grows out of an unstable paramagnet.

        It is the lower state, even where its gain is less than the error of F on a k mesh.
        """
        if not (channel := SpinChannel.of(self.model, paramagnet, T[paramagnet.places])):
            return None
        functional, response = channel.functional, channel.rough()
        if not (is_unstable := response.stability < 0).any():
            return None
        state, softest = select(response.state, is_unstable), response.softest[is_unstable]
        pushed = functional.feasible(state.amplitudes + PUSH * softest)
        origins, never = functional.state(pushed, state.T, state.mesh, state), np.inf + 0 * T
        return followed(functional, origins, paramagnet.places[is_unstable], T, never, -never, zero)

    def paramagnet_at(self, T: float) -> Found:
        if T not in self._paramagnet:
            (self._paramagnet[T],) = holders(search(self._paramagnets, np.array([T])))
        return self._paramagnet[T]

    def lowest_at(self, T: float) -> Found:
        if T not in self._lowest:
            self.lowest(np.array([T]))
        return self._lowest[T]

    def stability(self, T: float) -> float:
        """It is positive where the paramagnet is a local minimum."""
        channel = SpinChannel.of(self.model, self.paramagnet_at(T), np.array([T]))
        return channel.converged(False)[0].stability.item() if channel else 1.0

    def ordered(self, T: Array) -> list[float]:
        """Those of `T` at which there is order."""
        return [x for x in T.tolist() if self._ordered and _is_ordered(self.lowest_at(x))]

    def doubts(self, T: Array) -> list[str]:
        """Why the lowest states at the ascending `T` would not be found in nature."""
        if not self._ordered:
            return []
        ordered, doubts = self.ordered(T), []
        if parting := [x for x in ordered if _would_separate(self.lowest_at(x))]:
            doubts.append(
                f"its compressibility is negative at temperatures up to {parting[-1]:.3g} "
                f"{self.model.bands[0].symbol}, so it would separate into two phases"
            )
        # The order that sets in first is the one that wins at the warm end.
        telling = ordered[-1] if ordered else T[0].item()
        if rival := self._lowest_rival(telling):
            doubts.append(outdone(rival, telling))
        return doubts

    def _lowest_rival(self, T: float) -> Model | None:
        own, best = self.lowest_at(T), None
        to_beat = own.free_energy

        def starts(projector: Projector, warm: float) -> Array:
            # There are many rivals, and most have nearly the sites of the order that was found.
            few = two_starts(projector, warm)
            if not _is_ordered(own):
                return few
            return np.vstack(
                [projector.adopted(own.functional.projector, own.state.amplitudes), *few[-1:]]
            )

        for rival in rivals(self.model):
            if not (functional := functional_like(rival, own)):
                continue
            # An order that a symmetry makes equal to another differs from it by the mesh's error.
            slack = ROUGHNESS * self.projector.largest_scale
            if any(each.projector.lattice.error for each in (functional, own.functional)):
                slack = MESH_PROMISE * rival.width
            if found := lower_minima(functional, np.array([T]), to_beat - slack, 0, starts):
                best, to_beat = rival, found.free_energy
        return best


def _is_ordered(found: Found) -> bool:
    return found.functional.projector.model.may_order


def _by_temperature(every: list[Found], T: Array) -> dict[float, Found]:
    return {T[i].item(): x.among(x.places == i) for x in holders(every) for i in x.places}


def _would_separate(found: Found) -> bool:
    """Whether ∂²F/∂n² < 0 at this one minimum. The double counting is held fixed."""
    state, own = found.state, found.functional.projector
    # At an insulator's filling F has a kink, which a step must not cross.
    doping = own.model.doping_of_insulator or np.inf
    room = own.lattice.weights.sum() - own.filling
    step, second = min(_MORE_ELECTRONS, doping / 2, own.filling / 2, room / 2), 0.0
    for sign in (-1, 1):
        projector = copy(own)
        projector.filling += sign * step
        beside = descend(Functional(projector), state.amplitudes, state.T, state.mesh, state)
        second += (beside.state.free_energy - state.free_energy).item()
    return second < -_ROUGH_CURVATURE * own.model.width * step**2 - ROUGHNESS * own.largest_scale
