"""A lattice's band, stretched and moved to where one orbital has it."""

from functools import lru_cache

from gutz.model.arrays import Array
from gutz.model.band import Band


class PlacedBand(Band):
    """It borrows the original's quadrature, so equal levels and widths stay exactly equal."""

    def __init__(self, original: Band, level: float, width: float) -> None:
        self._original, self._factor = original, width
        self.name, self.unit = original.name, original.unit
        self.fingerprint = f"{original.fingerprint}*{width!r}{level:+}"
        self.mean = original.mean + level
        self.variance = original.variance * width**2
        self.bottom, self.top = original.bottom * width, original.top * width

    def fermi_energy(self, filling: float) -> float:
        return self._original.fermi_energy(filling) * self._factor

    def rule(self, edges: Array) -> tuple[Array, Array]:
        energies, weights = self._original.rule(edges / self._factor)
        return energies * self._factor, weights


@lru_cache(maxsize=64)
def placed_band(band: Band, level: float, width: float) -> Band:
    """`band` with `level` added to its mean, and its centred energies times `width`."""
    return band if (level, width) == (0, 1) else PlacedBand(band, level, width)
