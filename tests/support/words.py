"""Every order of operators that the hybridization expansion can have, listed without sampling.

A word is a start block and the operators round the circle. Its trace is taken at random times, so
it vanishes only where a symmetry demands it.
"""

from itertools import product

import numpy as np


def all_words(blocks, length):
    """By symmetry and rotation, the first operator is c† of spin-orbital 0."""
    kinds = len(blocks.target) - 2
    change = np.kron(np.eye(kinds // 2), [[1], [-1]]).astype(np.int8)
    start = np.flatnonzero(blocks.size[blocks.target[0]])
    now, words = blocks.target[0, start], np.zeros((len(start), 1), dtype=np.uint8)
    excess = change[words[:, 0]]
    for left in reversed(range(length - 1)):
        can_close = np.abs(excess[:, None] + change).sum(axis=2) <= left
        word, operator = np.nonzero(can_close & (blocks.size[blocks.target[:kinds, now].T] > 0))
        start, now = start[word], blocks.target[operator, now[word]]
        words = np.column_stack([words[word], operator.astype(np.uint8)])
        excess = excess[word] + change[operator]
    return start, words


def have_weight(blocks, levels, start, words):
    durations = np.random.default_rng(0).uniform(0.5, 2, words.shape[1])
    matrix, block = np.eye(3)[None], start
    for operator, duration in zip(words.T, durations, strict=True):
        decay = np.exp(-duration * levels.excitation[block, :3, None])
        matrix = matrix @ (decay * levels.elements[operator, block, :, :3])
        block = blocks.target[operator, block]
    return (np.abs(np.trace(matrix, axis1=1, axis2=2)) > 1e-12) & (block == start)


def after_move(blocks, levels, start, words, new):
    """The words with `new` in place of their first pair, and whether the chain can go there."""
    rows, changed = np.arange(len(words)), words.copy()
    partner = 1 + np.argmax(words[:, 1:] >> 1 == words[:, :1] >> 1, axis=1)
    changed[rows, 0], changed[rows, partner] = new, new ^ 1
    in_the_way = (words >> 1 == new >> 1) & (np.arange(words.shape[1]) < partner[:, None])
    allowed = (words[rows, partner] != words[:, 0]) & ~in_the_way.any(axis=1)
    return changed, allowed & have_weight(blocks, levels, start, changed)


def turned(blocks, start, words):
    return blocks.target[words[:, 0], start], np.roll(words, -1, axis=1)


def irreducible(blocks, levels, start, words):
    """Which words have a weight, and no pair that can be removed."""
    identity = len(blocks.target) - 2
    left = np.flatnonzero(have_weight(blocks, levels, start, words))
    mask, start, words = np.zeros(len(words), dtype=bool), start[left], words[left]
    for _ in range(words.shape[1]):
        kept = ~after_move(blocks, levels, start, words, identity)[1]
        left, (start, words) = left[kept], turned(blocks, start[kept], words[kept])
    mask[left] = True
    return mask


def after_moves(blocks, levels, start, words, new_operators):
    """All that one move can give, for any pair and any of the `new_operators`."""
    found = []
    for _ in range(words.shape[1]):
        for new in new_operators:
            changed, allowed = after_move(blocks, levels, start, words, new)
            found.append(np.column_stack([start, changed])[allowed])
        start, words = turned(blocks, start, words)
    found = np.unique(np.concatenate(found), axis=0)
    return found[:, 0], found[:, 1:]


def after_detours(blocks, levels, start, word):
    """All that an insertion and then a removal can give."""
    identity, longer = len(blocks.target) - 2, []
    for _ in word:
        for operator, i in product(range(identity), range(len(word) + 1)):
            if operator >> 1 not in word[:i] >> 1:
                longer.append([start, operator, *word[:i], operator ^ 1, *word[i:]])
        start, word = blocks.target[word[0], start], np.roll(word, -1)
    longer = np.array(longer)
    longer = longer[have_weight(blocks, levels, longer[:, 0], longer[:, 1:])]
    start, words = after_moves(blocks, levels, longer[:, 0], longer[:, 1:], [identity])
    return start, words[words < identity].reshape(len(words), -1)
