"""The section `model` of a config: the atom that sits on each site."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

from gutz.model.checks import checked_name
from gutz.model.hamiltonian import INTERACTIONS, MAX_ORBITALS, ORDERS
from gutzbench.config import values


def _optional_number(given: Any) -> float | None:
    return None if given is None else values.number(given)


def _optional_numbers(given: Any) -> list[float] | None:
    return None if given is None else [values.number(each) for each in values.as_list(given)]


def _optional_count(given: Any) -> int | None:
    return None if given is None else values.whole_number(1, MAX_ORBITALS)(given)


_Number = Annotated[float | None, BeforeValidator(_optional_number)]
_OfEachOrbital = Annotated[tuple[float, ...] | None, BeforeValidator(_optional_numbers)]


class Atom(BaseModel):
    model_config = ConfigDict(extra="forbid")

    orbitals: Annotated[int | None, BeforeValidator(_optional_count)] = None  # as the lattice has
    J: _Number = 0.0
    J_over_U: _Number = None
    interaction: Annotated[
        str, BeforeValidator(lambda given: checked_name("interaction", given, INTERACTIONS))
    ] = INTERACTIONS[0]
    levels: _OfEachOrbital = None
    widths: _OfEachOrbital = None
    order: Annotated[str, BeforeValidator(lambda x: checked_name("order", x, ORDERS))] = ORDERS[0]

    def options(self, U: float) -> dict[str, Any]:
        """The keywords of `build_model` at this U."""
        J = self.J or 0.0 if self.J_over_U is None else self.J_over_U * U
        return self.model_dump(mode="json", exclude={"J_over_U"}) | {"J": J}

    @property
    def fingerprint(self) -> str:
        """All that the bands do not hold, which is nothing for one paramagnetic band."""
        words = [self.order] * (self.order != "none")
        if self.orbitals != 1:
            coupling = f"J/U={self.J_over_U!r}" if self.J_over_U else f"J={self.options(0)['J']!r}"
            words += [self.interaction, coupling]
        return " ".join(words)
