"""The second derivatives of ln Z that a chain can measure: the response, and the spin's vertex."""

import numpy as np

from dmft.point.impurity import Impurity, Probing
from dmft.solvers.expansion.blocks import Blocks
from dmft.solvers.expansion.estimators import Probe
from dmft.solvers.expansion.machine import LANES
from gutz.model.arrays import Array


def of_response(impurity: Impurity, blocks: Blocks, probing: Probing, every: int = 1) -> Probe:
    """For `Solver.moments`. It measures once in `every` so many sweeps."""
    mesh, classes = impurity.basis.table, impurity.site.classes
    fading = np.clip(-impurity.hybridization @ mesh.T / impurity.faint_level[:, None], 0, 1)
    table = fading[..., None] * mesh[:, probing.functions]
    probe = _probe(table, classes, np.ones(len(classes)), blocks.averages, probing.replicas)
    return probe._replace(remainders=blocks.averages.shape[1], every=every)


def of_spin(impurity: Impurity, blocks: Blocks, table: Array, replicas: int) -> Probe:
    """For `Solver.spin_moments`: the moment N↑ − N↓, and opposite changes of the two spins' h."""
    flavours = np.arange(len(impurity.site.classes))
    return _probe(table, flavours // 2, (-1.0) ** flavours, blocks.moment[:, None], replicas)


def of_nothing() -> Probe:
    return _probe(np.zeros((0, 1, 0)), np.zeros(1, int), np.ones(0), np.zeros((0, 0)), 0)


def _probe(table: Array, groups: Array, signs: Array, averages: Array, replicas: int) -> Probe:
    """`table` is (class, mesh, function). It gains the spare node of `Lines.table`."""
    count = table.shape[2]
    size = 1 + averages.shape[1] + count * (groups.max() + 1)
    table = np.concatenate([table, table[:, -1:]], axis=1)
    return Probe(
        functions=count,
        every=1,
        table=np.ascontiguousarray(np.pad(table, [(0, 0), (0, 0), (0, -count % LANES)])),
        groups=groups.astype(np.uint8),
        signs=signs,
        averages=np.ascontiguousarray(averages),
        remainders=0,
        moments=np.zeros((replicas, size, size)),
        values=np.zeros(size),
        slopes=np.zeros((0, LANES)),
        product=np.zeros((0, 0, 0)),
    )
