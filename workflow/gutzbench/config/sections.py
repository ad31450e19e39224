"""The sections of a config: each key with its type, its default and its own check."""

import math
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from dmft.point.settings import STARTS, SUSCEPTIBILITY_TOLERANCE, Settings, checked_tolerance
from dmft.solvers import SOLVERS
from gutz.files.source import as_list
from gutz.model.checks import checked_name
from gutz.model.hamiltonian import INTERACTIONS, ORDERS, Model
from gutz.model.point import checked_doping, checked_interaction
from gutz.model.site.double_counting import DoubleCounting
from gutz.options import (
    checked_double_counting,
    checked_field,
    checked_ghost_orbitals,
    checked_orbitals,
    checked_spins,
    checked_wavevector,
)
from gutzbench.config import values
from gutzbench.config.field import field_in_ev, is_in_tesla, without_tesla


class ConflictError(ValueError):
    """A value is wrong only in view of another. `key` is the one to name."""

    def __init__(self, key: tuple[str, ...], cause: object) -> None:
        super().__init__(cause)
        self.key = key


@contextmanager
def error_of_key(*key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ConflictError(key, error) from None


def _numbers(given: Any, convert: Callable[[float], float]) -> list[float]:
    return sorted({convert(x) for x in values.axis_values(given, convert)})


def _axis(convert: Callable[[float], float]) -> BeforeValidator:
    return BeforeValidator(lambda given: _numbers(given, convert))


def _double_countings(given: Any) -> list[DoubleCounting]:
    """Numbers are sorted, as on any axis. Among names and lists they keep their places."""
    typed = values.axis_values(given, float) if isinstance(given, Mapping) else as_list(given)
    typed = [values.listed_number(x) if isinstance(x, str) and "," in x else x for x in typed]
    entries = [checked_double_counting(each) for each in typed]
    entries = [values.tidy(x) if isinstance(x, float) else x for x in entries]
    if all(isinstance(each, float) for each in entries):
        return [*_numbers(entries, float)]
    return list(dict.fromkeys(entries))


def _choice(kind: str, known: Mapping[str, object] | tuple[str, ...]) -> BeforeValidator:
    return BeforeValidator(lambda given: checked_name(kind, given, known))


def names_among(kind: str, given: Any, known: Mapping[str, object]) -> list[str]:
    names = {checked_name(kind, each, known) for each in as_list(given)}
    return [name for name in known if name in names]


def count(lowest: int, highest: int) -> BeforeValidator:
    return BeforeValidator(lambda given: values.whole_number("it", given, lowest, highest))


def _optional(parse: Callable[[Any], Any], default: object = None) -> BeforeValidator:
    """For a key that may be null."""
    return BeforeValidator(lambda given: default if given is None else parse(given))


def _or_auto(parse: Callable[[Any], Any]) -> BeforeValidator:
    """For a key that may be null or `auto`, which both become None."""
    return _optional(lambda given: None if str(given).strip().lower() == "auto" else parse(given))


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be positive in a grid, not {value:g}")
    return values.tidy(value)


def _field(given: Any) -> float:
    return checked_field(values.tidy(values.number(without_tesla(given))))


def _tesla(given: Any) -> float:
    return checked_field(field_in_ev(values.number(without_tesla(given))))


def _fields(convert: Callable[[Any], float]) -> BeforeValidator:
    return _optional(lambda given: _numbers(without_tesla(given), convert))


def _ghost_orbitals(given: Any) -> int | None:
    return checked_ghost_orbitals(values.whole_number("B", given, 1, 5))


def _threads(given: Any) -> int:
    return values.whole_number("it", given, 1, 4096)


def _tolerance(name: str) -> Callable[[Any], float]:
    return lambda given: checked_tolerance(values.number(given), name)


def _command(given: Any) -> str | None:
    """A command line, given whole or as a list of words."""
    is_split = isinstance(given, list)
    return (shlex.join(map(values.text, given)) if is_split else values.text(given)) or None


_Numbers = tuple[float, ...]
_Number = Annotated[float | None, _optional(values.number)]
_OfEachOrbital = Annotated[_Numbers | None, _optional(lambda x: [*map(values.number, as_list(x))])]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _WithField(Section):
    """A section in which `field: 5 T` means `tesla: 5`."""

    @model_validator(mode="before")
    @classmethod
    def _read_unit(cls, given: Any) -> Any:
        if isinstance(given, dict) and is_in_tesla(field := given.get("field")):
            return {key: x for key, x in given.items() if key != "field"} | {"tesla": field}
        return given


class Atom(_WithField):
    """The section `model`."""

    # None leaves it to the lattice.
    orbitals: Annotated[int | None, _optional(lambda x: checked_orbitals(values.number(x)))] = None
    J: _Number = 0.0
    J_over_U: _Number = None
    interaction: Annotated[str, _choice("interaction", INTERACTIONS)] = INTERACTIONS[0]
    levels: _OfEachOrbital = None
    widths: _OfEachOrbital = None
    field: Annotated[float, _optional(_field, 0.0)] = 0.0
    tesla: Annotated[float | None, _optional(_tesla)] = None
    order: Annotated[str, _choice("order", ORDERS)] = ORDERS[0]
    wavevector: Annotated[_Numbers | None, _or_auto(checked_wavevector)] = None
    spins: Annotated[tuple[int, ...] | None, _optional(checked_spins)] = None
    double_counting: Annotated[DoubleCounting, _optional(checked_double_counting, "auto")] = "auto"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.field = self.field if self.tesla is None else self.tesla
        return self

    def options(self, U: float) -> dict[str, Any]:
        """The keywords of `build_model` at this U."""
        J = (self.J or 0.0) if self.J_over_U is None else self.J_over_U * U
        return self.model_dump(mode="json", exclude={"J_over_U", "tesla"}) | {"J": J}

    def fingerprint(self, model: Model) -> str:
        """What tells stored points apart, besides the lattice. It is empty for one plain band.

        `model` is built from this section, so its defaults are filled in.
        """
        words = [model.magnetic_key] if model.magnetic_key else []
        if self.orbitals != 1:
            coupling = f"J/U={self.J_over_U!r}" if self.J_over_U else f"J={self.options(0)['J']!r}"
            words += [self.interaction, coupling]
        if model.double_counting:
            words.append(f"V_dc={model.double_counting}")
        return " ".join(words)


class Grid(_WithField):
    """`filling` is read into `delta`, and `beta` and `kelvin` into `T`."""

    U: Annotated[_Numbers, _axis(lambda U: checked_interaction(values.tidy(U)))]
    delta: Annotated[_Numbers, _axis(lambda delta: checked_doping(values.tidy(delta)))] = ()
    filling: Annotated[_Numbers, _axis(_positive), Field(exclude=True)] = ()
    T: Annotated[_Numbers, _axis(_positive)] = ()
    beta: Annotated[_Numbers, _axis(values.temperature_of), Field(exclude=True)] = ()
    kelvin: Annotated[_Numbers, _axis(values.temperature_in_ev), Field(exclude=True)] = ()
    J: Annotated[_Numbers | None, _optional(lambda x: _numbers(x, values.tidy))] = None
    double_counting: Annotated[tuple[DoubleCounting, ...] | None, _optional(_double_countings)] = (
        None
    )
    field: Annotated[_Numbers | None, _fields(_field)] = None
    tesla: Annotated[_Numbers | None, _fields(_tesla), Field(exclude=True)] = None

    @property
    def size(self) -> int:
        """The points of one case."""
        return math.prod(len(axis) for axis in (self.U, self.delta or self.filling, self.T))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.T, self.field = self.T or self.beta or self.kelvin, self.field or self.tesla
        if not self.size:
            raise ValueError("needs delta or filling, and T, beta or kelvin")
        return self


class Ghost(Section):
    B: Annotated[int | None, _or_auto(_ghost_orbitals)] = None  # ghost then chooses


class Triqs(Section):
    python: Annotated[str | None, _optional(lambda x: values.text(x) or None)] = None
    ranks: Annotated[int, count(1, 4096)] = 1
    launcher: Annotated[str | None, _optional(_command)] = None


class Dmft(Section):
    solver: Annotated[str, _choice("solver", ("auto", *SOLVERS))] = "auto"
    tolerance: Annotated[float, BeforeValidator(_tolerance("tolerance"))] = Settings.tolerance
    weight_tolerance: Annotated[float | None, _optional(_tolerance("weight_tolerance"))] = None
    susceptibility_tolerance: Annotated[
        float, BeforeValidator(_tolerance("susceptibility_tolerance"))
    ] = SUSCEPTIBILITY_TOLERANCE
    seed: Annotated[int, count(0, 2**31 - 1)] = Settings.seed
    start: Annotated[str, _choice("start", (*STARTS, "both"))] = Settings.start
    max_iterations: Annotated[int, count(1, 100_000)] = Settings.max_iterations
    threads: Annotated[int | None, _or_auto(_threads)] = None  # the run then decides
    entropy: bool = True
    cross_check: Annotated[
        tuple[str, ...], BeforeValidator(lambda x: names_among("solver", x, SOLVERS))
    ] = ()
    triqs: Triqs = Triqs()

    @property
    def first_start(self) -> str:
        """That of the method `dmft`, which is the reference."""
        return "metal" if self.start == "both" else self.start
