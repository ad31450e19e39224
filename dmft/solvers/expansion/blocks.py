"""The site's states in blocks, and its operators as tables.

Every c and c† takes a block to one other block, or to nothing. So a configuration has one block at
each time. Without spin flips and pair hopping a block is a single Fock state, and that is the
segment picture. With them it has fixed N↑, N↓ and singly occupied orbitals (Parragh et al.,
arXiv:1209.0915), and at most three states.

Operator 2a + ENTER is c† of spin-orbital a, and 2a + LEAVE is its c. So operator ^ 1 is the
adjoint. The last two are both the identity.
"""

from typing import NamedTuple

import numpy as np

from dmft.point.impurity import Impurity
from dmft.solvers.expansion.machine import LANES
from gutz.model.arrays import Array
from gutz.model.site.atom import atom

ENTER, LEAVE = 0, 1
LARGEST_BLOCK = 3
BLOCK = np.uint16  # the type of a block's number, and of a Fock state's
# Levels this close, in units of T, decay alike.
_DEGENERATE = 1e-4


class Blocks(NamedTuple):
    """The last block is no state at all. It is where a forbidden operator leads, for good."""

    energy: Array  # (block,): its lowest level of H_loc − μN
    target: Array  # (operator, block): the block after the operator
    size: Array  # (block,)
    fock_states: Array  # (block, member)
    of_fock_state: Array  # (state,)
    averages: Array  # (block, local operator): over the block's own Gibbs state
    probability: Array  # (block,): in the isolated site
    moment: Array  # (block,): N↑ − N↓


class Levels(NamedTuple):
    """What lies within the blocks, in their eigenstates. Zeros pad each last axis to `LANES`."""

    excitation: Array  # (block, level), above the block's lowest
    elements: Array  # (operator, block, level before, level after)
    inverse_gaps: Array  # (block, b, a): 1/(E_b − E_a), or 0 for degenerate levels
    degenerate: Array  # (block, b, a): 1 or 0
    remainders: Array  # (local operator, block and b and a): less its entry in `averages`
    units: Array  # the identity matrix


def tabulate(impurity: Impurity, with_levels: bool) -> tuple[Blocks, Levels | None]:
    """Only a site that is diagonal in its Fock states can do without levels."""
    site, beta, states = impurity.site, impurity.basis.beta, np.arange(len(impurity.site.electrons))
    block_of = atom(site.orbitals).block if with_levels else states
    size = np.append(np.bincount(block_of), 0)
    exists = np.arange(LARGEST_BLOCK) < size[:, None]
    fock_states = np.zeros(exists.shape, dtype=BLOCK)
    fock_states[exists] = np.argsort(block_of, kind="stable")

    target = np.full((2 * len(site.classes) + 2, len(size)), len(size) - 1, dtype=BLOCK)
    operator = 2 * np.arange(len(site.classes))[:, None] + site.occupation
    target[operator, block_of] = block_of[atom(site.orbitals).toggled]
    target[-2:] = np.arange(len(size))

    if with_levels:
        energy, excitation, vectors = _diagonalised(impurity, fock_states, size)
        local = vectors.mT @ site.dense_operators[:, None] @ vectors  # (operator, block, b, a)
        gibbs = np.exp(-beta * excitation) * exists
        degeneracy = gibbs.sum(axis=1)
        averages = np.einsum("bi,pbii->bp", gibbs, local) / np.maximum(degeneracy, 1)[:, None]
    else:
        energy = site.hamiltonian.diagonal() - impurity.chemical_potential * site.electrons
        energy, degeneracy = np.append(energy, 0), size
        averages = np.pad(site.operators.T, [(0, 1), (0, 0)])
    boltzmann = np.exp(-beta * (energy[:-1] - energy[:-1].min())) * degeneracy[:-1]
    blocks = Blocks(
        energy,
        target,
        size.astype(np.uint8),
        fock_states,
        block_of.astype(BLOCK),
        np.ascontiguousarray(averages),
        np.append(boltzmann / boltzmann.sum(), 0),
        1.0 * site.moments[fock_states[:, 0]],
    )
    if not with_levels:
        return blocks, None
    operators = [each.toarray() for c in site.creation for each in (c, c.T)]
    operators += 2 * [np.eye(len(states))]
    elements = vectors.mT @ np.array(operators)[:, None].mT @ vectors[target]
    remainders = local - averages.T[..., None, None] * (exists[..., None] * np.eye(LARGEST_BLOCK))
    gaps = excitation[:, :, None] - excitation[:, None, :]
    degenerate = np.abs(gaps) * beta < _DEGENERATE
    inverse_gaps = ~degenerate / (gaps + degenerate)
    tables = excitation, elements, inverse_gaps, 1.0 * degenerate, remainders, np.eye(LARGEST_BLOCK)
    padding = np.eye(LARGEST_BLOCK, LANES)
    levels = Levels(*(table @ padding for table in tables))
    return blocks, levels._replace(remainders=levels.remainders.reshape(len(local), -1))


def _diagonalised(
    impurity: Impurity, fock_states: Array, size: Array
) -> tuple[Array, Array, Array]:
    """Each block's lowest level, those above it, and the vectors as (block, Fock state, level)."""
    site = impurity.site
    hamiltonian = site.hamiltonian - impurity.chemical_potential * np.diag(site.electrons)
    energy, excitation = np.zeros(len(size)), np.zeros((len(size), LARGEST_BLOCK))
    vectors = np.zeros((len(size), len(hamiltonian), LARGEST_BLOCK))
    for block, count in enumerate(size[:-1]):
        members = fock_states[block, :count]
        values, vectors[block, members, :count] = np.linalg.eigh(hamiltonian[members][:, members])
        energy[block], excitation[block, :count] = values[0], values - values[0]
    return energy, excitation, vectors
