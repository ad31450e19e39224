"""The entropy-inequality scheme: the global minimum of E − T·S, with a lower bound for S.

Its entropy is negative at low T. At T = 0 it is the ordinary Gutzwiller ground state.
"""

from gutz.methods.bound import one_band, orbitals, phases
from gutz.methods.bound.phases import transition
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model

__all__ = ["solve", "transition"]


def solve(model: Model, T: Array) -> dict[str, Array]:
    if model.may_order:
        return phases.solve(model, T)
    # One band has a single free amplitude, which is scanned many times faster.
    return (one_band if model.orbitals == 1 else orbitals).solve(model, T)
