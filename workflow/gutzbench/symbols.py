"""What figures, tables and sentences call the observables and the methods."""

SYMBOLS = {
    "double_occupancy": "d",
    "energy": "E",
    "entropy": "S",
    "specific_heat": "C",
    "quasiparticle_weight": "Z",
}
SCORED = ("double_occupancy", "energy", "entropy")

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


def lattice_name(lattice: str) -> str:
    return f"{'Bethe' if lattice == 'bethe' else lattice} lattice"
