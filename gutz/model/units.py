"""Energies are in the lattice's own unit D, unless its file says that they are in eV."""

EV = "eV"
# Boltzmann's constant. The SI fixes both numbers exactly.
EV_PER_KELVIN = 1.380649e-23 / 1.602176634e-19


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


def energy_symbol(unit: str) -> str:
    """For a band's `unit`, which is also a result's `energy_unit`."""
    return EV if unit == EV else "D"
