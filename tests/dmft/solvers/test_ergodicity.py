"""If every word leads to a shorter one, all lead to the isolated site, and so to each other."""

import numpy as np
import pytest

from dmft.solvers.expansion.blocks import tabulate
from support.reference import impurity_of, table
from support.words import after_detours, after_moves, all_words, irreducible


def tables(orbitals):
    row = table("orbitals-impurity").query("orbitals == @orbitals").iloc[0]
    return tabulate(impurity_of(row), with_levels=True)


@pytest.mark.parametrize(
    ("orbitals", "length", "locked"),
    [
        (2, 2, 0),
        (2, 4, 0),
        (2, 6, 0),
        (2, 8, 32),
        pytest.param(2, 10, 0, marks=pytest.mark.slow),
        (3, 4, 0),
        (3, 6, 4),
        pytest.param(3, 8, 16, marks=pytest.mark.slow),
    ],
)
def test_every_word_leads_to_a_shorter_one(orbitals, length, locked):
    site = tables(orbitals)
    starts, words = all_words(site[0], length)
    left = irreducible(*site, starts, words)
    assert left.sum() == locked < len(words)
    for start, word in zip(starts[left], words[left], strict=True):
        nearby = after_moves(*site, *after_detours(*site, start, word), range(4 * orbitals))
        assert not irreducible(*site, *nearby).all()


def test_insertions_and_removals_alone_would_not_do():
    """A spin flip, a pair hop, the flip undone and the hop undone: no pair can cut that loop."""
    site = tables(2)
    word = np.array([0, 3, 6, 1, 4, 2, 7, 5])
    start = site[0].of_fock_state[0b1000]
    assert irreducible(*site, *after_detours(*site, start, word)).all()
