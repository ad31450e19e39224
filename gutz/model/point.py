"""The point (U, δ, T) of a Hubbard model, and the checks on its three numbers."""

from dataclasses import dataclass

from gutz.model.checks import finite_number, within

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
    return within(name, value, 0, MAX_INTERACTION)


def checked_doping(value: object) -> float:
    delta = finite_number("delta", value)
    if not abs(delta) < 1:
        raise ValueError(f"delta must lie strictly between -1 and 1, not {delta:g}")
    # Anything smaller is rounding noise, and would turn a Mott insulator into a doped metal.
    return delta if abs(delta) > 1e-13 else 0.0


def checked_temperature(value: object, lowest: float) -> float:
    return within("T", value, lowest, MAX_TEMPERATURE)
