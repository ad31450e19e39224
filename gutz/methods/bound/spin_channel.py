"""The response of the bound's paramagnet to a field, from the Hessian of F.

The paramagnet's φ is a stationary point of the ordered model's F too. A field h adds −hM to F, with
M the order's magnetization. So with the Hessian H over the amplitudes v,

    dv/dh = H⁻¹ ∇M,    χ = ∇M·H⁻¹ ∇M.

No finite field is needed, so this holds however easily the moments saturate.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gutz.methods.bound.descent import descend, has_quasiparticles
from gutz.methods.bound.functional import Functional, State
from gutz.methods.bound.meshes import warm_enough
from gutz.methods.bound.minima import Found, functional_like, functionals_of, holders, search
from gutz.model.arrays import Array, matvec, overwrite, select
from gutz.model.hamiltonian import Model
from gutz.model.pattern import in_words

# A mode of negative curvature is an instability if it has this share of the response. The others
# are the nearly flat rotations of φ.
_TAKES_PART = 1e-4
_OPEN_SHELL = 1e-6  # an orbital with a smaller q(1 − q) holds no moment
# A k mesh is refined until χ changes by less than the first share. The finest may leave the other.
_SETTLED, _STILL_USABLE = 1e-3, 1e-2


class Response(NamedTuple):
    """The first axis of each array is the point."""

    state: State  # the paramagnet, in the classes of the order
    softest: Array  # the mode with the most negative part of χ
    fillings: Array  # dq/dh of each class
    susceptibility: Array
    stability: Array  # 1/Tχ, or that of χ's negative part if it has one


class SpinChannel:
    """Of the paramagnet's minima `found` at `T`, against the order of `model`."""

    def __init__(self, found: Found, T: Array, functional: Functional) -> None:
        self.functional, self._T, old = functional, T, found.functional.projector
        new, state = functional.projector, select(found.state, np.arange(len(T)))
        is_open = (state.filling * state.holes > _OPEN_SHELL)[:, old.classes]
        is_itinerant = has_quasiparticles(found.functional, state)[:, old.classes]
        # A local moment has χ ∝ 1/T, so it must be cooled all the way, whatever a mesh resolves.
        is_localised = (is_open & ~is_itinerant).any(axis=(1, 2))
        if (is_warm := is_localised & (T < state.T)).any():
            warm = select(state, is_warm)
            cooled = descend(found.functional, warm.amplitudes, T[is_warm], warm.mesh, warm)
            overwrite(state, is_warm, cooled.state)
        self._T_factor = np.max(state.R[:, old.classes] ** 2, axis=(1, 2)) * ~is_localised
        self._amplitudes = new.adopted(old, state.amplitudes)
        parents = np.full(len(new.polarisations), -1)
        parents[new.classes] = old.classes
        self._potential = state.nu[:, parents] * state.T[:, None]

    @classmethod
    def of(cls, model: Model, found: Found, T: Array) -> "SpinChannel | None":
        """None if the paramagnet has parted its orbitals in a way that the order does not allow."""
        functional = functional_like(model, found)
        return cls(found, T, functional) if functional else None

    def on_mesh(self, points: Array, mesh: int, with_ligands: bool) -> Response:
        p, v = self.functional.projector, self._amplitudes[points]
        T = warm_enough(p.lattice, self._T[points], mesh, self._T_factor[points])
        state = self.functional.state(v, T, mesh, guess=self._potential[points] / T[:, None])
        modes, curvatures, stiffness, *_ = self.functional.expansion(state)
        # The slopes of q, as (point, class, mode).
        slopes = 2 * (self.functional.deviation(state) * v[:, None]) @ modes
        is_coupled = with_ligands | (np.arange(len(p.polarisations)) <= p.classes.max())
        forces = (p.polarisations * is_coupled) @ slopes
        lengths = forces / np.copysign(stiffness, curvatures)
        parts = forces * lengths
        chi, lowest = parts.sum(axis=1), parts.min(axis=1)
        is_unstable = lowest < -_TAKES_PART * np.abs(parts).sum(axis=1)
        softest = modes[np.arange(len(T)), :, parts.argmin(axis=1)]
        stability = 1 / (T * np.where(is_unstable & (chi > 0), lowest, chi))
        return Response(state, softest, matvec(slopes, lengths), chi, stability)

    def rough(self) -> Response:
        """On one mesh, which is enough for the sign of χ."""
        mesh = max(self.functional.projector.lattice.usual_mesh - 1, 0)
        return self.on_mesh(np.arange(len(self._T)), mesh, with_ligands=False)

    def converged(self, with_ligands: bool) -> tuple[Response, Array]:
        """On a mesh that is fine enough for χ, and whether there is one."""
        lattice, going = self.functional.projector.lattice, np.arange(len(self._T))
        first = max(lattice.usual_mesh - 2, 0)
        found, change = self.on_mesh(going, first, with_ligands), np.zeros(len(going))
        for mesh in range(first + 1, lattice.finest_mesh + 1):
            finer = self.on_mesh(going, mesh, with_ligands)
            old, new = 1 / found.susceptibility[going], 1 / finer.susceptibility
            # Where χ diverges, 1/χ need be no better than an energy.
            size = np.abs(new) + lattice.error * lattice.widths.max() / _SETTLED
            change[going] = np.abs(new - old) / size
            overwrite(found, going, finer)
            if not len(going := going[change[going] > _SETTLED]):
                break
        return found, change < _STILL_USABLE


@lru_cache(maxsize=1)
def _paramagnets(model: Model, T: tuple[float, ...]) -> list[Found]:
    """They are the same for every wave vector."""
    return holders(search(functionals_of(model), np.array(T)))


def susceptibility(model: Model, T: Array, with_ligands: bool) -> dict[str, Any]:
    T, position = np.unique(T, return_inverse=True)
    chi, stability = np.full((2, len(T)), np.nan)
    moments = np.full((len(T), len(model.spins)), np.nan)
    converged, is_coarse = np.zeros((2, len(T)), bool)
    warnings = []
    for found in _paramagnets(model.paramagnet, tuple(T.tolist())):
        if not (channel := SpinChannel.of(model, found, T[at := found.places])):
            warnings.append(
                f"bound has no χ at U = {model.U:g}, delta = {model.delta:g} and q = "
                f"{in_words(model.wavevector)} where it parts equivalent orbitals."
            )
            continue
        response, is_resolved = channel.converged(with_ligands)
        chi[at], stability[at] = response.susceptibility, response.stability
        moments[at] = model.site_moments(response.fillings[:, channel.functional.projector.classes])
        is_coarse[at] = ~is_resolved | found.values["unresolved"]
        if "_mesh_excess" in found.values:
            is_coarse[at] |= found.values["_mesh_excess"].max(axis=1) > 1
        converged[at] = found.values["converged"] & ~found.values["inexact"] & ~is_coarse[at]
    if is_coarse.any():
        warnings.append(model.unresolved("bound", T[is_coarse].max()))
    values = {
        "susceptibility": chi,
        "stability": stability,
        "_moments": moments,
        "converged": converged,
    }
    return {name: x[position] for name, x in values.items()} | {"warnings": warnings}
