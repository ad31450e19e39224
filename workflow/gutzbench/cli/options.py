"""The options that the commands share. Most stand for keys of a config, and are read like those."""

import argparse
import re
from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dmft.solvers import SOLVERS
from gutz.files.source import LatticeFile
from gutz.lattices import find_lattice, is_file_name
from gutz.model.hamiltonian import INTERACTIONS, ORDERS
from gutz.model.site.double_counting import FORMULAS
from gutzbench.config import first_fault
from gutzbench.config.sections import Atom
from gutzbench.config.values import listed_number, number, require_ev, temperature_of

_NEGATIVE = re.compile(r"-[\d.,½¼¾⅓⅔]|-+\+|-(inf|nan)", re.IGNORECASE)
_DOUBLE_COUNTING = f"{', '.join(FORMULAS)}, a number, or one for each site"
_DOUBLE_COUNTING += " (default: fll if sites trade charge, else 0)"


class Parser(argparse.ArgumentParser):
    """`outputs` are the kinds of file that the command may write its table to."""

    def __init__(
        self, command: str, description: str | None, outputs: str = ".csv or .nc", **keywords: Any
    ) -> None:
        super().__init__(f"gutzbench {command}", description=description, **keywords)
        if outputs:
            self.add_argument("-o", "--output", type=Path, help=f"also write this file: {outputs}")
            self.set_defaults(outputs=outputs)

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        """argparse takes -2e-1, -1/4 or -+ for an option, but no word that starts with a space."""
        words = [f" {word}" if _NEGATIVE.match(word) else word for word in args or ()]
        return super().parse_known_args(words, namespace)

    def add_doping(self) -> None:
        add = partial(self.add_mutually_exclusive_group().add_argument, type=number)
        add("--delta", help="the doping of each orbital (default: the file's, or 0)")
        add("--filling", metavar="N", help="or the electrons per site, with the ligands'")

    def add_point(self, is_curve: bool = False, U: str = "the interaction") -> None:
        """U, the doping, and T in any of its forms. A curve has several temperatures."""
        self.add_argument("-U", "--U", type=number, required=True, help=U)
        self.add_doping()
        either = self.add_mutually_exclusive_group(required=True)
        # As in a config, 0,5 is one number.
        each = partial(listed_number, check=temperature_of) if is_curve else number
        add = partial(either.add_argument, type=each, nargs="+" if is_curve else 1)
        add("-T", "--T", help="the temperatures" if is_curve else "the temperature")
        add("--beta", help="or as 1/T")
        add("--kelvin", help="or in K, for a lattice in eV")

    def add_lattice(self) -> None:
        add = self.add_argument_group("lattice", "as under `lattice` in the config").add_argument
        add("--lattice", default="bethe", help="a name, a table or a Hamiltonian (default: bethe)")
        add("--sites", nargs="+", help="each correlated atom's orbitals, as in 1,2,3 4,5,6")
        add("--columns", nargs="+", help="the energy, then the densities to sum: names or numbers")
        add("--blocks", nargs="+", help="the file's blocks to sum, counted from 1")
        add("--window", nargs=2, metavar=("LOW", "HIGH"), help="keep only these energies")
        add("--bins", action="store_true", help="the rows are the centres of a histogram's bins")
        add("--pick", nargs="+", help="the file's orbitals to use: by name, or counted from 1")
        add("--d-order", nargs="+", help="a site's five d orbitals, in the file's order")
        add("--unit", help="eV, for a table that does not say so")

    def add_model(self, has_field: bool = True, has_pattern: bool = True) -> None:
        """Some commands set the order themselves, or have none, and then take no field either."""
        group = self.add_argument_group("model", "as under `model` in the config")
        add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
        add("--orbitals", help="1 to 5 (default: as many as the lattice has, or 1)")
        either("-J", "--J", help="Hund's coupling (default: 0)")
        either("--J-over-U", metavar="RATIO", help="or its ratio to U")
        add("--interaction", help=f"{', '.join(INTERACTIONS)} (default: {INTERACTIONS[0]})")
        add("--levels", nargs="+", help="an energy for each orbital")
        add("--widths", nargs="+", help="a factor on each one's band")
        add("--double-counting", nargs="+", metavar="V_DC", help=_DOUBLE_COUNTING)
        if has_field:
            either = group.add_mutually_exclusive_group().add_argument
            either("--field", metavar="H", help="the energy h in -h (N_up - N_down) (default: 0)")
            either("--tesla", metavar="B", help="or the field in T, for a lattice in eV")
            add("--order", help=f"{', '.join(ORDERS)} (default: {ORDERS[0]})")
        if has_pattern:
            add("--wavevector", nargs="+", help="such as 1/2 1/2 0 (default: the most unstable)")
            add("--spins", nargs="+", help="the sign of each site, such as 1 -1 (default: all 1)")
        self.add_lattice()

    def add_method(self, methods: Iterable[str], usual: Sequence[str]) -> None:
        """The default is the first of the `usual` ones that can do the model."""
        self.set_defaults(usual_methods=usual)
        add = self.add_argument
        default = f"{', or where that cannot do the model '.join(usual)}; dmft with --solver"
        add("--method", help=f"{', '.join(methods)} or dmft (default: {default})")
        add("--B", type=int, help="the orbitals of ghost: 1, 3 or 5 (default: 3, or 5 if needed)")
        # These are the fields of `Settings`, and behind "triqs-" those of `Installation`.
        add = self.add_argument_group("DMFT", "as under `dmft` in the config").add_argument
        add("--solver", help=f"{', '.join(SOLVERS)} or auto (default: the first that fits)")
        add("--tolerance", type=number, help="the error to reach in d and E")
        add("--weight-tolerance", type=number, help="the error to reach in Z")
        add("--seed", type=int, help="of the random numbers")
        add("--start", help="metal or insulator")
        add("--max-iterations", type=int, help="the most that a point may take")
        add("--threads", type=int, help="the cores for a point of segment or matrix (default: 1)")
        add("--triqs-python", help="the Python that has TRIQS, if it is not this one")
        add("--triqs-ranks", type=int, help="the MPI ranks of a point")
        add("--triqs-launcher", help="the MPI launcher, if it is not mpirun")


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The values of those of these options that the user has typed."""
    found = {name: getattr(arguments, name, None) for name in names}
    return {name: x for name, x in found.items() if x is not None and x is not False}


def lattice_of(arguments: argparse.Namespace) -> str | dict[str, Any]:
    """What `find_lattice` takes. Raises ValueError."""
    keys = {key.name.replace("orbitals", "pick"): key.name for key in fields(LatticeFile)}
    if not (chosen := given(arguments, keys)):
        return arguments.lattice
    if not is_file_name(arguments.lattice):
        raise ValueError(f"{flag_of(min(chosen))} needs a lattice from a file: add --lattice FILE")
    chosen = {keys[name]: value for name, value in chosen.items()}
    return LatticeFile.from_mapping({"file": arguments.lattice, **chosen}).plain()


def model_options_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `build_model`, as far as the user has given them. Raises ValueError."""
    keys = given(arguments, Atom.model_fields)
    if len(keys.get("double_counting", ())) == 1:
        (keys["double_counting"],) = keys["double_counting"]
    try:
        atom = Atom.model_validate(keys)
    except ValidationError as error:
        key, cause = first_fault(error)
        raise ValueError(f"{flag_of(key[0])}: {cause}") from None
    if atom.tesla is not None:
        require_ev(find_lattice(lattice_of(arguments), atom.orbitals).bands[0], "tesla", "--field")
    names = {{"tesla": "field", "J_over_U": "J"}.get(key, key) for key in keys}
    return {name: value for name, value in atom.options(arguments.U).items() if name in names}


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"
