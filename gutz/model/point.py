"""The point (U, δ, T) of a Hubbard model, and the checks on its three numbers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

from gutz.model.arrays import Array

MAX_INTERACTION = 1e3
MAX_TEMPERATURE = 1e8


@dataclass(frozen=True, order=True)
class Point:
    U: float
    delta: float
    T: float

    @property
    def filling(self) -> float:
        return 1 + self.delta

    @property
    def beta(self) -> float:
        return 1 / self.T

    def __str__(self) -> str:
        return f"U={self.U:.12g} delta={self.delta:.12g} T={self.T:.12g}"


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        # A NumPy or xarray scalar is a number too.
        if getattr(value, "shape", None) == () and hasattr(value, "item"):
            return finite_number(name, value.item())
        raise ValueError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value) + 0.0


def checked_interaction(value: object) -> float:
    U = finite_number("U", value)
    if not 0 <= U <= MAX_INTERACTION:
        raise ValueError(f"U must lie between 0 and {MAX_INTERACTION:g}, not {U:g}")
    return U


def checked_doping(value: object) -> float:
    delta = finite_number("delta", value)
    if not abs(delta) < 1:
        raise ValueError(f"delta must lie strictly between -1 and 1, not {delta:g}")
    # Anything smaller is rounding noise, and would turn a Mott insulator into a doped metal.
    return delta if abs(delta) > 1e-13 else 0.0


def checked_temperature(value: object, lowest: float) -> float:
    T = finite_number("T", value)
    if not lowest <= T <= MAX_TEMPERATURE:
        raise ValueError(f"T must lie between {lowest:g} and {MAX_TEMPERATURE:g}, not {T:g}")
    return T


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
