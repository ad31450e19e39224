"""Checks on a number, a list or a name that a user gave. Each mistake is a ValueError."""

import math
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from gutz.model.arrays import Array


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        # A NumPy or xarray scalar is a number too.
        if getattr(value, "shape", None) == () and hasattr(value, "item"):
            return finite_number(name, value.item())
        raise ValueError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value) + 0.0


def within(name: str, value: object, lowest: float, highest: float) -> float:
    if not lowest <= (number := finite_number(name, value)) <= highest:
        raise ValueError(f"{name} must lie between {lowest:g} and {highest:g}, not {number:g}")
    return number


def checked_count(name: str, value: object, lowest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < lowest:
        raise ValueError(f"{name} must be a whole number, {lowest} or more, not {value!r}")
    return int(value)


def is_list(given: object) -> bool:
    is_scalar = isinstance(given, str) or getattr(given, "shape", None) == ()
    return isinstance(given, Iterable) and not is_scalar


def checked_list(name: str, given: Any, check: Callable[[object], float]) -> Array:
    """One number or several, each of which has passed `check`."""
    values = np.array([check(value) for value in (given if is_list(given) else [given])])
    if not len(values):
        raise ValueError(f"{name} is empty")
    return values


def checked_name(kind: str, value: object, known: Mapping[str, object] | tuple[str, ...]) -> str:
    """The entry of `known` that `value` spells, in any letter case."""
    by_lower_case = {name.lower(): name for name in known}
    spelled = str(value).strip().lower()
    if spelled in by_lower_case:
        return by_lower_case[spelled]
    nearest = get_close_matches(spelled, by_lower_case, n=1)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    raise ValueError(f"unknown {kind} {value!r}; {hint}choose from {', '.join(known)}")
