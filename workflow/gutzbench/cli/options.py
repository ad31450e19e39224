"""The options that the commands share. Most stand for keys of a config, and are read like those."""

import argparse
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from dmft.solvers import SOLVERS
from gutz.files.source import LatticeFile
from gutz.lattices import find_lattice, is_file_name
from gutz.model.hamiltonian import INTERACTIONS, ORDERS
from gutz.model.site.double_counting import FORMULAS
from gutzbench.config import first_fault, values
from gutzbench.config.sections import Atom

# Each flag is written as `--help` shows it. Those that share a string exclude each other.
Flags = Mapping[str, str]

_FILE = {
    "--sites SITE ...": "each correlated atom's orbitals, as in 1,2,3 4,5,6. The file's others "
    "are ligands",
    "--columns COLUMN ...": "the file's energy, then the densities to sum: by name, or counted "
    "from 1",
    "--blocks BLOCK ...": "the file's blocks to sum, counted from 1",
    "--window LOW HIGH": "keep only these energies of the file",
    "--bins": "the file's rows are the centres of histogram bins",
    "--pick ORBITAL ...": "the file's orbitals to use: by name, or counted from 1",
    "--d-order ORBITAL ...": "a site's five orbitals as the file has them (default: its own "
    "names, or else dz2 dxz dyz dx2-y2 dxy)",
    "--unit UNIT": "eV, for a table that does not say so",
}
_ATOM = {
    "--orbitals N": "1 to 5 (default: as many as the lattice has, or 1)",
    "-J --J J | --J-over-U RATIO": "Hund's coupling (default: 0) | or its ratio to U",
    "--interaction NAME": f"{' or '.join(INTERACTIONS)} (default: {INTERACTIONS[0]})",
    "--levels LEVEL ...": "an energy for each orbital",
    "--widths WIDTH ...": "a factor on each one's band",
    "--double-counting V_DC ...": f"{', '.join(FORMULAS)}, a number, or one for each site "
    "(default: fll if sites trade charge, else 0)",
}
FIELD_AND_ORDER = {
    "--field H | --tesla B": "h in -h (N_up - N_down), an energy (default: 0) | "
    "or the field in T, for a lattice in eV",
    "--order ORDER": f"{', '.join(ORDERS)} (default: {ORDERS[0]})",
}
PATTERN = {
    "--wavevector Q ...": "of an antiferromagnet, such as 1/2 1/2 0 (default: the most unstable)",
    "--spins SIGN ...": "of its sites, such as 1 -1 (default: all 1)",
}
# The fields of `Settings`, and behind "triqs-" those of `Installation`, with their types.
DMFT_FLAGS: dict[str, Callable[[str], Any]] = {
    "tolerance": values.number,
    "weight-tolerance": values.number,
    "seed": int,
    "start": str,
    "max-iterations": int,
    "threads": int,
    "triqs-python": str,
    "triqs-ranks": int,
    "triqs-launcher": str,
}
_DMFT_HELP = {"weight-tolerance": "the error to reach in Z", "start": "metal or insulator"}
_DMFT_HELP["threads"] = "the cores for one point of segment or matrix (default: 1)"
_NEGATIVE = re.compile(r"-[\d.,½¼¾⅓⅔]|-+\+|-(inf|nan)", re.IGNORECASE)


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str | None, **keywords: Any) -> None:
        super().__init__(f"gutzbench {command}", description=description, **keywords)

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        """argparse takes -2e-1, -1/4 or -+ for an option, but no word that starts with a space."""
        words = [f" {word}" if _NEGATIVE.match(word) else word for word in args or ()]
        return super().parse_known_args(words, namespace)

    def add_doping(self) -> None:
        doping = "the doping of each orbital (default: the file's, or 0)"
        filling = "or the electrons per site, with the ligands'"
        add(self, {"--delta DELTA | --filling N": f"{doping} | {filling}"}, type=values.number)

    def add_point(self, is_curve: bool = False, U: str = "the interaction") -> None:
        """U, the doping, and T in any of its forms. A curve has several temperatures."""
        add(self, {"-U --U U": U}, type=values.number, required=True)
        self.add_doping()
        either = self.add_mutually_exclusive_group(required=True)
        flags = {
            "-T --T T": "one or more temperatures" if is_curve else "the temperature",
            "--beta BETA": "or as 1/T",
            "--kelvin KELVIN": "or in K, for a lattice in eV",
        }
        number = values.listed_temperature if is_curve else values.number
        add(either, flags, type=number, nargs="+" if is_curve else 1)

    def add_lattice(self) -> None:
        group = self.add_argument_group("lattice", "as under `lattice` in the config")
        summary = "a name, a density of states or a Hamiltonian's file (default: bethe)"
        group.add_argument("--lattice", default="bethe", help=summary)
        add(group, _FILE)

    def add_model(self, magnetism: Flags = FIELD_AND_ORDER | PATTERN) -> None:
        group = self.add_argument_group("model", "as under `model` in the config")
        add(group, {**_ATOM, **magnetism})
        self.add_lattice()

    def add_method(self, methods: Iterable[str], usual: Sequence[str]) -> None:
        """The default is the first of the `usual` ones that can do the model."""
        self.set_defaults(usual_methods=usual)
        default = f"{', or where that cannot do the model '.join(usual)}; dmft with --solver"
        add(self, {"--method METHOD": f"{', '.join(methods)} or dmft (default: {default})"})
        summary = "the orbitals of ghost: 1, 3 or 5 (default: 3, or 5 if needed)"
        add(self, {"--B B": summary}, type=int)
        group = self.add_argument_group("DMFT", "as under `dmft` in the config")
        solvers = f"{', '.join(SOLVERS)} or auto (default: the first that can do the model)"
        add(group, {"--solver SOLVER": solvers})
        for name, kind in DMFT_FLAGS.items():
            group.add_argument(f"--{name}", type=kind, help=_DMFT_HELP.get(name))


def add(group: Any, flags: Flags, **keywords: Any) -> None:
    """To a parser or one of its groups. The `keywords` are those of `add_argument`."""
    for usage, summary in flags.items():
        if " | " in usage:
            rivals = dict(zip(usage.split(" | "), summary.split(" | "), strict=True))
            add(group.add_mutually_exclusive_group(), rivals, **keywords)
            continue
        names, words = re.findall(r"(?<!\S)-\S+", usage), re.findall(r"(?<= )\w+", usage)
        form: dict[str, Any] = {"metavar": words[0]} if words else {"action": "store_true"}
        if usage.endswith("..."):
            form["nargs"] = "+"
        elif len(words) > 1:
            form = {"metavar": tuple(words), "nargs": len(words)}
        group.add_argument(*names, help=summary, **form, **keywords)


def given(arguments: argparse.Namespace, flags: Iterable[str]) -> dict[str, Any]:
    """The values of those of these flags that the user has typed."""
    found = {x: getattr(arguments, x, None) for x in (flag.replace("-", "_") for flag in flags)}
    return {name: x for name, x in found.items() if x is not None and x is not False}


def lattice_of(arguments: argparse.Namespace) -> str | dict[str, Any]:
    """What `find_lattice` takes. Raises ValueError."""
    if not (chosen := given(arguments, [usage.split()[0][2:] for usage in _FILE])):
        return arguments.lattice
    if not is_file_name(arguments.lattice):
        flag = min(chosen).replace("_", "-")
        raise ValueError(f"--{flag} needs a lattice from a file: add --lattice FILE")
    keys = {name.replace("pick", "orbitals"): value for name, value in chosen.items()}
    return LatticeFile.from_mapping({"file": arguments.lattice, **keys}).plain()


def model_options_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `build_model`, as far as the user has given them. Raises ValueError."""
    keys = given(arguments, Atom.model_fields)
    if len(keys.get("double_counting", ())) == 1:
        (keys["double_counting"],) = keys["double_counting"]
    try:
        atom = Atom.model_validate(keys)
    except ValidationError as error:
        key, cause = first_fault(error)
        raise ValueError(f"--{key[0].replace('_', '-')}: {cause}") from None
    if atom.tesla is not None:
        band = find_lattice(lattice_of(arguments), atom.orbitals).bands[0]
        values.require_ev(band, "tesla", "--field")
    names = {{"tesla": "field", "J_over_U": "J"}.get(key, key) for key in keys}
    return {name: value for name, value in atom.options(arguments.U).items() if name in names}
