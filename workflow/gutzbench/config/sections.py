"""The sections of a config: each key with its type, its default and its own check."""

import math
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, model_validator
from pydantic import BeforeValidator as ReadBy

from dmft.point.settings import STARTS, SUSCEPTIBILITY_TOLERANCE, Settings, checked_tolerance
from dmft.solvers import SOLVERS
from gutz.files.source import LatticeFile, as_list
from gutz.lattices import LATTICES, is_file_name
from gutz.model.checks import checked_name
from gutz.model.hamiltonian import INTERACTIONS, ORDERS, Model
from gutz.model.point import checked_doping, checked_interaction
from gutz.model.site.double_counting import DoubleCounting
from gutz.options import (
    checked_double_counting,
    checked_ghost_orbitals,
    checked_orbitals,
    checked_spins,
    checked_wavevector,
)
from gutzbench.config import values
from gutzbench.config.field import as_energy, from_tesla, is_in_tesla, without_tesla
from gutzbench.config.values import number, tidy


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


def source_of(info: ValidationInfo, *key: str) -> Path:
    """The file that set a key. Only a user's config has a context: a job gets it resolved."""
    return (info.context or {}).get(key, Path())


def _lattice(given: Any, info: ValidationInfo) -> str | dict[str, Any]:
    # Of these two keys only one is set, as each replaces the other.
    folder = (info.context or {}).get(("lattice",), source_of(info, "structures")).parent
    if not isinstance(given, Mapping):
        name = values.text(given)
        if name.lower() in LATTICES or not (is_file_name(name) or (folder / name).is_file()):
            return checked_name("lattice", name, LATTICES)
        given = {"file": name}
    source = LatticeFile.from_mapping(given)
    path = values.existing_file(source.file, folder)
    return replace(source, file=path if is_file_name(path) else f"./{path}").plain()


def _axis(convert: Callable[[float], float]) -> ReadBy:
    return ReadBy(lambda given: values.axis(given, convert))


def _field_axis(convert: Callable[[float], float]) -> ReadBy:
    return _optional(lambda given: values.axis(without_tesla(given), convert))


def _double_countings(given: Any) -> list[DoubleCounting]:
    """Numbers are sorted, as on any axis. Among names and lists they keep their places."""
    typed = values.axis(given, tidy) if isinstance(given, Mapping) else as_list(given)
    typed = [values.listed_number(x) if isinstance(x, str) and "," in x else x for x in typed]
    entries = [checked_double_counting(each) for each in typed]
    if all(isinstance(each, float) for each in entries):
        return [*values.axis(entries, tidy)]
    return list(dict.fromkeys(tidy(x) if isinstance(x, float) else x for x in entries))


def _choice(kind: str, known: tuple[str, ...]) -> ReadBy:
    return ReadBy(lambda given: checked_name(kind, given, known))


def names_among(kind: str, given: Any, known: Mapping[str, object]) -> list[str]:
    names = {checked_name(kind, each, known) for each in as_list(given)}
    return [name for name in known if name in names]


def count(lowest: int, highest: int) -> Callable[[Any], int]:
    return lambda given: values.whole_number("it", given, lowest, highest)


def _optional(read: Callable[[Any], Any], default: object = None) -> ReadBy:
    """For a key that may be null."""
    return ReadBy(lambda given: default if given is None else read(given))


def _or_auto(read: Callable[[Any], Any]) -> ReadBy:
    """For a key that may be null or `auto`, which both become None."""
    return _optional(lambda given: None if str(given).strip().lower() == "auto" else read(given))


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be positive in a grid, not {value:g}")
    return tidy(value)


def _command(given: Any) -> str | None:
    """A command line, given whole or as a list of words."""
    is_split = isinstance(given, list)
    return (shlex.join(map(values.text, given)) if is_split else values.text(given)) or None


_Numbers = tuple[float, ...]
Names = tuple[str, ...]
_Countings = tuple[DoubleCounting, ...]
_OfEachOrbital = Annotated[_Numbers | None, _optional(lambda x: [*map(number, as_list(x))])]
_Tolerance = Annotated[float, ReadBy(lambda given: checked_tolerance(number(given), "it"))]
Number = Annotated[float | None, _optional(number)]
LatticeKey = Annotated[str | dict[str, Any], ReadBy(_lattice)]


class Section(BaseModel):
    # Building a section's validator takes a while, and most commands need few of them.
    model_config = ConfigDict(extra="forbid", defer_build=True)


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
    orbitals: Annotated[int | None, _optional(lambda x: checked_orbitals(number(x)))] = None
    J: Number = 0.0
    J_over_U: Number = None
    interaction: Annotated[str, _choice("interaction", INTERACTIONS)] = INTERACTIONS[0]
    levels: _OfEachOrbital = None
    widths: _OfEachOrbital = None
    field: Annotated[float, _optional(as_energy, 0.0)] = 0.0
    tesla: Annotated[float | None, _optional(from_tesla)] = None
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

    U: Annotated[_Numbers, _axis(lambda U: checked_interaction(tidy(U)))]
    delta: Annotated[_Numbers, _axis(lambda delta: checked_doping(tidy(delta)))] = ()
    filling: Annotated[_Numbers, _axis(_positive), Field(exclude=True)] = ()
    T: Annotated[_Numbers, _axis(_positive)] = ()
    beta: Annotated[_Numbers, _axis(values.temperature_of), Field(exclude=True)] = ()
    kelvin: Annotated[_Numbers, _axis(values.temperature_in_ev), Field(exclude=True)] = ()
    J: Annotated[_Numbers | None, _optional(lambda x: values.axis(x, tidy))] = None
    double_counting: Annotated[_Countings | None, _optional(_double_countings)] = None
    field: Annotated[_Numbers | None, _field_axis(as_energy)] = None
    tesla: Annotated[_Numbers | None, _field_axis(from_tesla), Field(exclude=True)] = None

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
    B: Annotated[int | None, _or_auto(lambda B: checked_ghost_orbitals(count(1, 5)(B)))] = None


class Triqs(Section):
    python: Annotated[str | None, _optional(lambda x: values.text(x) or None)] = None
    ranks: Annotated[int, ReadBy(count(1, 4096))] = 1
    launcher: Annotated[str | None, _optional(_command)] = None


class Dmft(Section):
    solver: Annotated[str, _choice("solver", ("auto", *SOLVERS))] = "auto"
    tolerance: _Tolerance = Settings.tolerance
    weight_tolerance: _Tolerance | None = None
    susceptibility_tolerance: _Tolerance = SUSCEPTIBILITY_TOLERANCE
    seed: Annotated[int, ReadBy(count(0, 2**31 - 1))] = Settings.seed
    start: Annotated[str, _choice("start", (*STARTS, "both"))] = Settings.start
    max_iterations: Annotated[int, ReadBy(count(1, 100_000))] = Settings.max_iterations
    threads: Annotated[int | None, _or_auto(count(1, 4096))] = None  # the run then decides
    entropy: bool = True
    cross_check: Annotated[Names, ReadBy(lambda x: names_among("solver", x, SOLVERS))] = ()
    triqs: Triqs = Field(default_factory=Triqs)

    @property
    def first_start(self) -> str:
        """That of the method `dmft`, which is the reference."""
        return "metal" if self.start == "both" else self.start
