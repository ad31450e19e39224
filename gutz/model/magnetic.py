"""A field or an order. Each turns a lattice into another, in which the spins are different classes.

Sites of opposite moment are each other's image with the spins exchanged. So the ordered lattice
seldom has more distinct sites than the paramagnet, and a solver sees nothing of it but its classes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import numbered
from gutz.model.crystal.lattice import Crystal
from gutz.model.crystal.polarised import PolarisedCrystal
from gutz.model.hamiltonian import ANTIFERROMAGNET, Model
from gutz.model.independent.bipartite import Bipartite
from gutz.model.independent.lattice import IndependentBands
from gutz.model.independent.polarised import PolarisedBands
from gutz.model.lattice import Lattice
from gutz.model.pattern import ZERO, Pattern, Wavevector, in_words
from gutz.model.wavevectors import (
    is_uniform,
    likeliest_wavevector,
    require_wavevector,
    sublattice_fault,
    wavevector_fault,
)

_HOTTEST_ORDER = 0.25  # `hottest_order` of one band, in units of U
# The electrons on either side of the Fermi level that tell the width of the band there.
_NEAR_FERMI_LEVEL = 0.2


def with_order(
    model: Model,
    order: str,
    wavevector: Iterable[float] | None = None,
    spins: Iterable[int] | None = None,
    field: float = 0.0,
) -> Model:
    """The `model` with this order and field, in place of its own."""
    model = model.without_magnetism
    pattern = Pattern.uniform(model.cell)
    wavevector = None if wavevector is None else tuple(map(float, wavevector))
    spins = None if spins is None else tuple(map(int, spins))
    if spins is not None and len(spins) != len(pattern.spins):
        raise ValueError(
            f"spins needs one sign for each site of the cell, so {len(pattern.spins)}, and has "
            f"{len(spins)}"
        )
    if order == ANTIFERROMAGNET:
        if field:
            raise ValueError(
                f"an {order} cannot be put in a field: its moments would cant, and they are "
                "collinear here; leave out the field or the order"
            )
        pattern = _antiferromagnetic(model, wavevector, spins or pattern.spins)
    elif not Pattern(wavevector or ZERO, spins or pattern.spins).is_uniform:
        given = "wavevector" if any(wavevector or ZERO) else "spins"
        raise ValueError(f"{given} is for the order {ANTIFERROMAGNET}, and the order is {order}")
    if order == "none" and not field:
        return model
    return replace(model, lattice=_polarised(model.lattice, pattern), order=order, field=field)


def with_field(model: Model, field: float) -> Model:
    return with_order(model, "none", field=field)


def with_site_fields(model: Model, wavevector: Wavevector, strengths: Sequence[float]) -> Model:
    """With the field `strengths`[s] × cos(2π q·R) on site s of cell R, and none on the ligands."""
    model, sizes = model.without_magnetism, tuple(np.abs(strengths).tolist())
    require_wavevector(lattice := model.lattice, wavevector)
    if len(set(sizes)) > 1:
        lattice = lattice.told_apart(numbered(np.take(sizes, model.cell.site_of - 1)))
    pattern = Pattern(wavevector, tuple(-1 if each < 0 else 1 for each in strengths))
    return replace(model, lattice=_polarised(lattice, pattern), site_fields=sizes)


def _antiferromagnetic(model: Model, q: Wavevector | None, spins: tuple[int, ...]) -> Pattern:
    lattice, has_both_signs = model.lattice, len(set(spins)) > 1
    if q is None:
        q = ZERO if has_both_signs else likeliest_wavevector(lattice, model.filling)
    if q is None:
        fault = wavevector_fault(lattice, lattice.origin.staggered[0])
        fault = fault or f"no electron of {lattice.bands[0].name} hops into a neighbouring cell"
        advice = "; or give spins of both signs" if len(spins) > 1 else ""
        raise ValueError(f"the order {ANTIFERROMAGNET} needs two sublattices, but {fault}{advice}")
    require_wavevector(lattice, q)
    if is_uniform(lattice, q) and not has_both_signs:
        why = ", along which nothing hops," if any(q) else ""
        raise ValueError(
            f"with the wavevector {in_words(q)}{why} and equal spins, all moments are parallel; "
            "give another wavevector, spins of both signs, or the order ferromagnet"
        )
    return Pattern(q, spins)


@lru_cache(maxsize=16)
def _polarised(lattice: Lattice, pattern: Pattern) -> Lattice:
    """The cheapest kind of lattice that is exact for this pattern."""
    crystal = lattice
    if isinstance(lattice, IndependentBands):
        if pattern.copies == 1 and len(set(pattern.spins)) == 1:
            return PolarisedBands(lattice, pattern)
        if not lattice.whole or _joins_opposite_signs(lattice, pattern):
            return Bipartite(lattice, pattern)
        crystal = lattice.whole()
    assert isinstance(crystal, Crystal)
    return PolarisedCrystal(lattice, crystal, pattern)


def _joins_opposite_signs(lattice: IndependentBands, pattern: Pattern) -> bool:
    """Whether every hop joins opposite moments, so that their signs are the two sublattices."""
    own = lattice.dispersion
    assert own
    signs = np.take(pattern.spins, lattice.cell.site_of - 1)
    are_parallel = own.is_odd(pattern.wavevector)[:, None, None] != np.equal.outer(signs, signs)
    largest = np.abs(own.matrices[are_parallel]).max(initial=0)
    return largest <= own.noise(range(own.orbitals)) and not sublattice_fault(lattice)


def hottest_order(model: Model) -> float:
    """A bound on T_N and T_C: even the Hartree approximation has no order above (U + (M − 1) J)/4.

    M is the number of orbitals. With Slater's interaction, U is the repulsion within one orbital.
    """
    exchange = (np.subtract(*couplings).sum(axis=1).max() for couplings in model.couplings)
    return _HOTTEST_ORDER * (model.U + model.J * float(max(exchange)))


def with_minority_spin(model: Model, zeta: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """ζ(ω) with all the rows of `Lattice.spectra`, from that of the majority spin.

    The minority spin is its hole, and has −ζ(−ω*)*, on the real axis or above it. Any model whose
    results list both spins has all its rows already.
    """
    if not model.has_mirrored_spins:
        return zeta
    return lambda omega: np.concatenate([zeta(omega), -zeta(-omega.conj()).conj()], axis=-2)


def rough_neel_temperature(model: Model) -> float:
    """T_N ≈ D [(4U/D)⁴ + (4.2 exp(1.5 D/U))⁴]^(−1/4), fitted to DMFT on the Bethe lattice.

    D is an orbital's width at the Fermi level, and U includes Hund's coupling. Each orbital adds
    its part in proportion to n(2 − n), with its filling n. Beyond one half-filled band, and for a
    ferromagnet, this gives only the scale at which to start looking.
    """
    widths, n = widths_at_fermi_level(model), model.lattice.free_fillings(model.filling)
    # Below 0.1, T_N is beyond every solver's reach.
    u = np.maximum(hottest_order(model) / _HOTTEST_ORDER / widths, 0.1)
    each = widths / ((4 * u) ** 4 + (4.2 * np.exp(1.5 / u)) ** 4) ** (1 / 4)
    return float(model.cell.shares @ (n * (2 - n) * each))


def widths_at_fermi_level(model: Model) -> Array:
    """Each distinct orbital's width D. Ligands widen its spectrum, but not its band at μ.

    So with ligands D is at most 2/πρ(μ), that of a semicircle with the same density of states.
    """
    widths = np.array([band.width for band in model.bands])
    if not model.cell.ligands:
        return widths
    window = np.array([-_NEAR_FERMI_LEVEL, _NEAR_FERMI_LEVEL])
    ends = np.clip(model.lattice.free_fillings(model.filling)[:, None] + window, 1e-3, 2 - 1e-3)
    spans = [
        b.fermi_energy(n) - b.fermi_energy(m) for b, (m, n) in zip(model.bands, ends, strict=True)
    ]
    return np.minimum(widths, 4 / np.pi * np.divide(spans, np.ptp(ends, axis=1)))
