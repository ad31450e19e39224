"""Long runs of numbers, as Fortran writes them. Their lines matter only for telling the format."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from gutz.files.text import parse_number
from gutz.model.arrays import Array

TRAILING_COMMENT = re.compile(r"[#!].*")
# What fits into Wannier90's columns.
LARGEST_ENTRY = 99_999
_LINE = re.compile(r"^.*$", re.MULTILINE)
_LONG_EXPONENT = re.compile(r"(\d\.\d+)([+-][1-3]\d\d)(?![\d.])")
_DECIMALS = re.compile(r"\.(\d+)(?![\deEdD])")
# Wannier90's last digit.
FINEST_ROUNDING = 1e-6


def with_exponents(text: str) -> str:
    """Fortran drops the E of an exponent with three digits, as in 0.48-101."""
    return _LONG_EXPONENT.sub(r"\1e\2", text)


def below_titles(text: str, free_lines: int = 0) -> str:
    """The text with its comments and titles blanked. The first `free_lines` are always titles."""
    text = TRAILING_COMMENT.sub("", text)
    for above, line in enumerate(_LINE.finditer(text)):
        words = line[0].split()
        if above >= free_lines and words and parse_number(words[0]) is not None:
            return "\n" * above + text[line.start() :]
    return ""


def filled_lines(text: str) -> Iterator[list[str]]:
    """The cells of each line that has any."""
    return filter(None, (line[0].split() for line in _LINE.finditer(text)))


class Numbers:
    """All the numbers in a text, to be taken in turn. Each `what` names them for a message."""

    def __init__(self, text: str) -> None:
        self.taken, self.rest = 0, _all_numbers(text)

    def take(self, count: int, what: str, are_last: bool = False) -> Array:
        if (left := len(self.rest)) < count or (are_last and left > count):
            fault = "is cut short" if left < count else "is too long"
            raise ValueError(f"{fault}: it has {left} numbers for {what}, not {count}")
        found, self.rest = np.split(self.rest, [count])
        self.taken += count
        return found

    def integers(self, count: int, what: str, least: int = 1) -> list[int]:
        for x in (found := self.take(count, what)):
            if x != int(x) or not least <= x < 1e9:
                raise ValueError(f"expected {what}, from {least} up, and not {x:g}")
        return found.astype(int).tolist()


def _all_numbers(text: str) -> Array:
    """NumPy reads what programs write. Anything else goes cell by cell, which finds the line."""
    # An older NumPy only warns, and returns what it has read so far.
    with suppress(ValueError, DeprecationWarning), warnings.catch_warnings(action="error"):
        if np.isfinite(numbers := np.fromstring(text.strip(), sep=" ")).all():
            return numbers
    found = []
    for line, content in enumerate(with_exponents(text).split("\n"), start=1):
        for cell in content.split():
            if (number := parse_number(cell)) is None or not np.isfinite(number):
                raise ValueError(f"line {line}: {cell[:40]!r} is not a finite number")
            found.append(number)
    return np.array(found)


def rounding_of(cells: Iterable[str]) -> float:
    """The last decimal that they were printed with. Numbers with up to three count as exact."""
    most = 0
    for decimals in filter(None, map(_DECIMALS.search, cells)):
        if (most := max(most, len(decimals[1]))) >= 6:
            break
    return 10.0**-most if most in (4, 5) else FINEST_ROUNDING
