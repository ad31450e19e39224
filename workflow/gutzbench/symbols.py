"""What figures, tables and sentences call the observables and the methods."""

from collections.abc import Mapping
from typing import Any

SYMBOLS = {
    "double_occupancy": "d",
    "energy": "E",
    "entropy": "S",
    "specific_heat": "C",
    "quasiparticle_weight": "Z",
}
SCORED = ("double_occupancy", "energy", "entropy")
# The attribute `solver` of a run whose model no solver can do. Its method "dmft" is empty.
NO_SOLVER = "none"

# For a reader of the paper, which calls the Gutzwiller approximation GA.
_NAMES = {
    "tdvp": "Dirac-Frenkel GA",
    "bound": "entropy-inequality GA",
    "ghost": "ghost GA",
    "dmft": "DMFT",
    "dmft-segment": "DMFT + built-in CT-QMC",
    "dmft-triqs": "DMFT + TRIQS CT-QMC",
    "dmft-ed": "DMFT + exact diagonalisation",
    "dmft-insulator": "DMFT from an insulator",
}


def is_dmft(method: str) -> bool:
    return method.partition("-")[0] == "dmft"


def method_name(method: str, solver: str | None = None) -> str:
    """The reader's name for a method's key. With its `solver`, the reference is named in full."""
    key = f"dmft-{solver}" if method == "dmft" and solver else str(method)
    return _NAMES.get(key, key)


def name_and_key(method: str, solver: str | None = None) -> str:
    """The name, and behind it the key that configs and datasets use."""
    name = method_name(method, solver)
    return name if name.lower() == method.lower() else f"{name} ({method})"


def orbitals_of(attrs: Mapping[str, Any]) -> int:
    return int(attrs.get("orbitals", 1))


def model_words(attrs: Mapping[str, Any]) -> list[str]:
    """What sets a result's model apart from the plain single band."""
    words = []
    if orbitals_of(attrs) > 1:
        coupling = f"{attrs['J']:.6g}" if "J" in attrs else f"{attrs['J_over_U']:.6g} U"
        words += [f"{attrs['orbitals']} orbitals", f"{attrs['interaction']} J = {coupling}"]
    for name, word, usual in (("on_site_energies", "levels", "0"), ("widths", "widths", "1")):
        if set(numbers := attrs.get(name, usual).split()) != {usual}:
            words.append(f"{word} {' '.join(f'{float(x):.6g}' for x in numbers)}")
    return words


def lattice_name(lattice: str) -> str:
    return f"{'Bethe' if lattice == 'bethe' else lattice} lattice"
