"""Numbers that Fortran wrote into fields of fixed width, and that fill them."""

import re
from itertools import pairwise

_NUMBER = re.compile(r" *[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+|[+-]\d{3})?")
_RUN_TOGETHER = re.compile(r"\.[\deEdD+-]*\.")
# Fortran drops the E of an exponent with three digits.
_LONG_EXPONENT = re.compile(r"(\d\.\d+)([+-][1-3]\d\d)(?![\d.])")


def with_plain_numbers(text: str) -> str:
    """With a space between any two numbers, and an e in every exponent."""
    return _LONG_EXPONENT.sub(r"\1e\2", with_parted_fields(text))


def with_parted_fields(text: str) -> str:
    """Another row of the same length, with its points in the same places, shows where to cut."""
    if not _RUN_TOGETHER.search(text):
        return text
    lines = text.split("\n")
    ends: dict[tuple[int, ...], list[int]] = {}
    for line in lines:
        if (shape := _shape(line)) not in ends and all(map(_NUMBER.fullmatch, line.split())):
            ends[shape] = [0, *(word.end() for word in re.finditer(r"\S+", line))]

    def parted(line: str) -> str:
        cells = [line[start:end] for start, end in pairwise(ends.get(_shape(line), []))]
        return " ".join(cells) if cells and all(map(_NUMBER.fullmatch, cells)) else line

    return "\n".join(parted(line) if _RUN_TOGETHER.search(line) else line for line in lines)


def _shape(line: str) -> tuple[int, ...]:
    return tuple(map(len, line.rstrip().split(".")))
