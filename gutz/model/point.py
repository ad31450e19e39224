"""The point (U, δ, T) of a Hubbard model, and the checks on its three numbers."""

from dataclasses import dataclass

from gutz.model.checks import finite_number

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


def checked_interaction(value: object, name: str = "U") -> float:
    U = finite_number(name, value)
    if not 0 <= U <= MAX_INTERACTION:
        raise ValueError(f"{name} must lie between 0 and {MAX_INTERACTION:g}, not {U:g}")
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
