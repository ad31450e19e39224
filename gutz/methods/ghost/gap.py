"""Roots whose μ lies in a wide gap.

There a shift of μ changes nothing but the few carriers, which drown in rounding. So the equations
leave μ open, and the iteration ends anywhere in the gap.
"""

import math

import numpy as np

from gutz.methods.ghost.equations import Trial
from gutz.methods.ghost.roots import STEPS_FROM_NEIGHBOUR, refine, rigid_shift

_FEW_CARRIERS = 3e-6  # so many mark an edge of the gap, and a tenth of them count as none
# An edge is sought in steps of so many T, at a T that needs no more than so many steps.
_STEP, _MOST_STEPS = 6.0, 100


def is_gapped(root: Trial) -> bool:
    change = root.jacobian @ rigid_shift(root.equations)
    return bool(root.equations.point.T * np.linalg.norm(change) < _FEW_CARRIERS / 10)


def centred(root: Trial) -> Trial:
    """An equally good root with as many electrons above the gap as holes below it.

    μ is shifted up and down until they show. They grow as exp(shift/T).
    """
    equations = root.equations
    if equations.classes.is_symmetric or root.is_saturated or not is_gapped(root):
        return root
    warming = max(equations.reach / (_STEP * _MOST_STEPS * equations.point.T) - 1, 0)
    probe, rigid, edges = equations.warmed(warming), rigid_shift(equations), []
    for T in (probe.point.T, -probe.point.T):
        for shift in T * _STEP * np.arange(1, _MOST_STEPS):
            carriers = abs(Trial(probe, root.unknowns + shift * rigid).filling - root.filling)
            if carriers > _FEW_CARRIERS:
                edges.append(shift - T * math.log(carriers / _FEW_CARRIERS))
                break
        else:
            return root
    return refine(equations, root.unknowns + np.mean(edges) * rigid, STEPS_FROM_NEIGHBOUR) or root
