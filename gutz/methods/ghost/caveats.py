"""Why nature would not choose the order that was asked for, although its root has the lowest F."""

from gutz.methods.ghost.equations import Trial
from gutz.methods.ghost.phases import paramagnets, response
from gutz.model.hamiltonian import Model
from gutz.response import outdone, rivals


def caveats(model: Model, roots: list[Trial]) -> list[str]:
    """A clause for each reason. `roots` are those of the stable phase."""
    ordered = {root.equations.point.T: root for root in roots if root.magnetization}
    clauses = []
    # Without doping the order is gapped, and dμ/dn is too large to be resolved.
    if model.doping_of_insulator and (
        parting := [T for T, x in ordered.items() if x.inverse_compressibility < 0]
    ):
        clauses.append(
            f"its compressibility is negative at temperatures up to {max(parting):.3g} "
            f"{model.bands[0].symbol}, so it would separate into phases of different filling"
        )
    # The order that sets in first is the one that is strongest at the warm end.
    T = max(ordered, default=min(root.equations.point.T for root in roots))
    return clauses + _stronger_rival(model, T)


def _stronger_rival(model: Model, T: float) -> list[str]:
    """A clause if the paramagnet is unstable at T, and more so against another order."""
    others = rivals(model)
    if not (others and (root := paramagnets(model, [T], 3)[0])):
        return []
    stiffness = [response(each, root).stiffness for each in others]
    if min(stiffness) < min(0, response(model, root).stiffness):
        return [outdone(others[stiffness.index(min(stiffness))], T)]
    return []
