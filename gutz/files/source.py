"""What the user may say about a lattice's file, and how a message asks for it."""

import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from gutz.files.orbital_names import d_orbital, places_of
from gutz.files.text import listed, parse_number, typed_number, typed_truth
from gutz.model.checks import checked_name, is_list
from gutz.model.hamiltonian import MAX_ORBITALS
from gutz.model.site.couplings import D_ORBITALS
from gutz.model.units import EV

# The options that are not spelled like their keys. --orbitals is taken: it is the model's count.
_FLAGS = {"orbitals": "--pick", "d_order": "--d-order"}
NO_F_SHELL = "a whole d shell or a part of one works, and an f shell does not"


@dataclass(frozen=True)
class LatticeFile:
    """A file, and which of its numbers make the band. What is left empty is read off the file."""

    file: str
    columns: tuple[int | str, ...] = ()  # the energy, then the densities to sum; counted from 1
    blocks: tuple[int, ...] = ()  # those to sum; counted from 1
    window: tuple[float, ...] = ()  # the lowest and the highest energy to keep
    bins: bool = False  # each row is the centre of a histogram's bin
    orbitals: tuple[int | str, ...] = ()  # those that the model has; by name, or counted from 1
    unit: str = ""  # "eV", for a table that does not say so
    sites: tuple[tuple[int, ...], ...] = ()  # each correlated atom's orbitals; counted from 1
    d_order: tuple[str, ...] = ()  # a site's five orbitals, in the order in which the file has them

    @classmethod
    def from_mapping(cls, given: Mapping[Any, Any]) -> Self:
        """Values may be text, as they are in a config or a command."""
        values = checked_keys("lattice", given, ("file", *_PARSERS))
        if not isinstance(file := values.pop("file", None), str | os.PathLike):
            raise ValueError("the lattice lacks `file`, the path of its table or Hamiltonian")
        parsed = {key: _PARSERS[key](value) for key, value in values.items() if as_list(value)}
        if {"orbitals", "sites"} <= parsed.keys():
            raise ValueError(
                "the lattice has both sites and orbitals; keep sites for the whole Hamiltonian, or "
                "orbitals for the densities of states of a few"
            )
        return cls(os.fspath(file), **parsed)

    def plain(self) -> str | dict[str, Any]:
        """For JSON: what was set, or the bare path if nothing was."""
        chosen = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items() if v}
        if self.sites:
            chosen["sites"] = [list(site) for site in self.sites]
        return chosen if len(chosen) > 1 else self.file

    def picked(self, names: Sequence[str], advice: str = "") -> tuple[int, ...]:
        """The places of `orbitals` among the file's, counted from 0. Their `names` may be empty."""
        picked, every = [], range(len(names))
        for orbital in self.orbitals:
            places = places_of(orbital, names) if isinstance(orbital, str) else [orbital - 1]
            if len(places) != 1 or places[0] not in every:
                known = listed([f"{i + 1} {names[i][:20]}".strip() for i in every], most=16)
                fault = f"has {'more than one' if places[1:] else 'no'} orbital {orbital!r}"
                raise ValueError(f"{fault}; pick among {known}. {advice}".rstrip(". "))
            picked += places
        if len(set(picked)) < len(picked):
            raise ValueError("orbitals names one orbital twice")
        return tuple(picked)


def how_to_set(key: str, *values: object) -> str:
    """One setting, as the config and Python take it, and as `gutzbench solve` does."""
    words = [",".join(map(str, as_list(value))) for value in values]
    flag = shlex.join([_FLAGS.get(key, f"--{key}"), *words])
    return f"lattice: {{file: ..., {key}: [{', '.join(map(str, values))}]}} (in a command: {flag})"


def how_to_set_sites(sites: Sequence[Sequence[int]]) -> str:
    """For orbitals that are counted from 0."""
    return how_to_set("sites", *([m + 1 for m in site] for site in sites))


def as_list(given: Any) -> list[Any]:
    """One value may stand for a list of one, and None for an empty list."""
    if is_list(given) and not isinstance(given, Mapping):
        return list(given)
    return [] if given is None else [given]


def checked_keys(kind: str, given: Mapping[Any, Any], known: tuple[str, ...]) -> dict[str, Any]:
    """The mapping, with its keys spelled as the `known` ones are."""
    values = {checked_name(f"key of the {kind}", key, known): given[key] for key in given}
    if len(values) < len(given):
        raise ValueError(f"a key of the {kind} is repeated")
    return values


def _positions(given: Any, kind: str, by_name: bool = False) -> tuple[Any, ...]:
    """Distinct whole numbers from 1 up. With `by_name`, words may stand among them."""
    chosen: list[int | str] = []
    for each in as_list(given):
        number = parse_number(str(each))
        if by_name and isinstance(each, str) and number is None:
            chosen.append(each.strip())
        elif number is not None and number.is_integer() and number >= 1:
            chosen.append(int(number))
        else:
            raise ValueError(f"{kind} are counted from 1, so {str(each)[:40]!r} is none of them")
        if chosen[-1] in chosen[:-1]:
            raise ValueError(f"{chosen[-1]} is named twice among the {kind}")
    return tuple(chosen)


def _columns(given: Any) -> tuple[int | str, ...]:
    if len(columns := _positions(given, "columns", by_name=True)) == 1:
        raise ValueError("columns takes the energy and then one or more densities, as in [1, 2]")
    return columns


def _site(given: Any, by_name: bool = False) -> tuple[Any, ...]:
    if not 0 < len(site := _positions(given, "orbitals", by_name)) <= MAX_ORBITALS:
        raise ValueError(f"a site has {len(site)} orbitals, not 1 to {MAX_ORBITALS}: {NO_F_SHELL}")
    return site


def _sites(given: Any) -> tuple[tuple[int, ...], ...]:
    """A site is a list, or text such as "1,2,3"."""
    sites = [x.replace(",", " ").split() if isinstance(x, str) else x for x in as_list(given)]
    if isinstance(given, Mapping) or (len(sites) > 1 and not all(map(is_list, sites))):
        raise ValueError(
            "sites takes a list of orbitals for each site: [[1, 2]] is one site with two "
            "orbitals, and [[1], [2]] are two sites"
        )
    _positions([m for site in sites for m in as_list(site)], "orbitals of the sites")
    return tuple(map(_site, sites))


def _d_order(given: Any) -> tuple[str, ...]:
    if sorted(order := tuple(d_orbital(str(x)) for x in as_list(given))) != sorted(D_ORBITALS):
        raise ValueError(
            f"d_order is a list with each of {', '.join(D_ORBITALS)} once, in the file's order, "
            f"and not {listed(as_list(given))[:80]}"
        )
    return order


def _window(given: Any) -> tuple[float, ...]:
    ends = tuple(typed_number("window", end) for end in as_list(given))
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError("window takes two energies, the lower first, as in [-2, 3]")
    return ends


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "columns": _columns,
    "blocks": lambda given: _positions(given, "blocks"),
    "window": _window,
    "bins": lambda given: typed_truth("bins", given),
    "orbitals": lambda given: _site(given, by_name=True),
    "unit": lambda given: given and checked_name("unit of the lattice", given, (EV,)),
    "sites": _sites,
    "d_order": _d_order,
}
