"""The keys at the top of a config, and what follows from their values alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator as ReadBy
from pydantic import Field, ValidationInfo

from gutz.files.k_path import corner_texts
from gutz.files.source import as_list
from gutz.methods import METHODS
from gutz.model.hamiltonian import Model
from gutz.model.site.double_counting import DoubleCounting
from gutz.options import build_model
from gutzbench.axes import MODEL_AXES, Label
from gutzbench.config import values
from gutzbench.config.sections import (
    Atom,
    Dmft,
    Ghost,
    Grid,
    LatticeKey,
    Names,
    Section,
    count,
    names_among,
    source_of,
)
from gutzbench.config.structures import NUMBERS, Structures


def _methods(given: Any) -> list[str]:
    is_auto = isinstance(given, str) and given.strip().lower() == "auto"
    return ["auto"] if is_auto else names_among("method", given, METHODS)


def _overlays(given: Any, info: ValidationInfo) -> list[str]:
    if not info.context:  # they have been read, and may be gone by now
        return as_list(given)
    folder = source_of(info, "overlay").parent
    return list(dict.fromkeys(values.existing_file(f, folder) for f in as_list(given)))


class Keys(Section):
    name: Annotated[str, ReadBy(values.run_name)] = "paper"
    lattice: LatticeKey = "bethe"
    structures: Structures | None = None
    model: Atom = Field(default_factory=Atom)
    grid: Grid
    methods: Annotated[Names, ReadBy(_methods)] = ("auto",)
    ghost: Ghost = Field(default_factory=Ghost)
    curve_points: Annotated[int, ReadBy(count(2, 2000))] = 60
    k_path: Annotated[Names, ReadBy(lambda given: corner_texts(given or []))] = ()
    susceptibility: bool = False
    dmft: Dmft = Field(default_factory=Dmft)
    overlay: Annotated[Names, ReadBy(_overlays)] = ()
    partial: bool = False

    @property
    def axes(self) -> dict[str, list[Label]]:
        """The axes besides U, δ and T, with their values as the datasets have them."""
        axes: dict[str, list[Label]] = {"structure": [*self.structures]} if self.structures else {}
        return axes | {x: _labels(own) for x in MODEL_AXES if (own := getattr(self.grid, x))}

    @property
    def of_structures(self) -> dict[str, list[float]]:
        """The structures' `volume` and `dft_energy`, as far as these are given."""
        structures = (self.structures or {}).values()
        columns = {key: [getattr(each, key) for each in structures] for key in NUMBERS}
        return {key: column for key, column in columns.items() if column and None not in column}

    def hamiltonian(self, U: float, delta: float) -> Model:
        assert not self.axes, "each of `cases` has its own"
        return build_model(U, delta, self.lattice, **self.model.options(U))

    def options(self, method: str) -> dict[str, Any]:
        """A method's options are the section of its name."""
        return getattr(self, method).model_dump() if METHODS[method].options else {}

    def portable(self) -> dict[str, Any]:
        """What a result records: everything but the paths and the cores of this machine."""
        local: Any = {"dmft": {"triqs": {"python", "launcher"}, "threads": True}}
        plain = self.model_dump(mode="json", exclude=local)
        plain["overlay"] = [Path(x).name for x in self.overlay]
        plain["grid"] = {axis: x for axis, x in plain["grid"].items() if x is not None}
        for holder in (plain, *(plain["structures"] or {}).values()):
            holder["lattice"] = _portable(holder["lattice"])
        del plain["lattice" if self.structures else "structures"]
        plain["model"] = {key: x for key, x in plain["model"].items() if key not in self.axes}
        return plain


def _portable(lattice: str | dict[str, Any]) -> str | dict[str, Any]:
    if isinstance(lattice, str):
        return Path(lattice).name
    return lattice | {"file": Path(lattice["file"]).name}


def _labels(entries: Sequence[DoubleCounting]) -> list[Label]:
    """Numbers, unless some entry is a name or a list. Then all are text, such as "6.1 5.9"."""
    numbers: list[Label] = [x for x in entries if isinstance(x, float)]
    if len(numbers) == len(entries):
        return numbers
    return [x if isinstance(x, str) else " ".join(f"{y:.12g}" for y in as_list(x)) for x in entries]
