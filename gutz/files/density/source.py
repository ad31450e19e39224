"""What the user may say about a density-of-states file, and how a message asks for it."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from difflib import get_close_matches
from typing import Any, Self

from gutz.files.text import parse_number

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class DensityFile:
    """A file, and which of its numbers make the band. What is left empty is read off the file."""

    file: str
    columns: tuple[int | str, ...] = ()  # the energy, then the densities to sum; counted from 1
    blocks: tuple[int, ...] = ()  # those to sum; counted from 1
    window: tuple[float, ...] = ()  # the lowest and the highest energy to keep
    bins: bool = False  # each row is the centre of a histogram's bin

    @classmethod
    def from_mapping(cls, given: Mapping[Any, Any]) -> Self:
        """Values may be text, as they are in a config or a command."""
        known = [field.name for field in fields(cls)]
        values = {str(key).strip().lower(): value for key, value in given.items()}
        if len(values) < len(given):
            raise ValueError("a key of the lattice is repeated")
        for key in values.keys() - known:
            nearest = get_close_matches(key, known, n=1)
            hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
            raise ValueError(f"unknown key {key!r} of the lattice; {hint}")
        if not isinstance(values.get("file"), str | os.PathLike):
            raise ValueError("the lattice lacks `file`, the path of its density of states")
        return cls(
            os.fspath(values["file"]),
            _columns(values.get("columns")),
            _blocks(values.get("blocks")),
            _window(values.get("window")),
            _bins(values.get("bins")),
        )

    def plain(self) -> str | dict[str, Any]:
        """For JSON: what was set, or the bare path if nothing was."""
        chosen = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items() if v}
        return chosen if len(chosen) > 1 else self.file


def how_to_set(key: str, *values: object) -> str:
    """One setting, as the config and Python take it, and as `gutzbench solve` does."""
    listed = f"[{', '.join(map(str, values))}]" if values else "true"
    option = shlex.join([f"--{key}", *map(str, values)])
    return f"lattice: {{file: ..., {key}: {listed}}} (in a command: {option})"


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not hasattr(given, "__iter__"):
        return [] if given is None else [given]
    return list(given)


def _position(given: Any, kind: str) -> int:
    number = parse_number(str(given))
    if number is None or not number.is_integer() or number < 1:
        raise ValueError(f"{kind} are counted from 1, so {str(given)[:40]!r} is none of them")
    return int(number)


def _columns(given: Any) -> tuple[int | str, ...]:
    columns = tuple(
        each.strip()
        if isinstance(each, str) and parse_number(each) is None
        else _position(each, "columns")
        for each in _listed(given)
    )
    if len(columns) == 1:
        raise ValueError(
            f"columns takes the energy and one or more densities: {how_to_set('columns', 1, 2)}"
        )
    return columns


def _blocks(given: Any) -> tuple[int, ...]:
    blocks = tuple(_position(each, "blocks") for each in _listed(given))
    if len(set(blocks)) < len(blocks):
        raise ValueError("blocks names one block twice")
    return blocks


def _window(given: Any) -> tuple[float, ...]:
    ends = [parse_number(str(each)) for each in _listed(given)]
    window = tuple(end for end in ends if end is not None and abs(end) < float("inf"))
    if ends and not (len(ends) == len(window) == 2 and window[0] < window[1]):
        raise ValueError(
            f"window takes two finite energies, the lower first: {how_to_set('window', -2, 3)}"
        )
    return window


def _bins(given: Any) -> bool:
    word = str(given or False).strip().lower()
    if word not in _TRUTH:
        raise ValueError(f"bins is true or false, not {word[:40]!r}")
    return _TRUTH[word]
