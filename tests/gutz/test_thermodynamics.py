"""Each method obeys its own thermodynamics, also with gaps, flat bands and idle orbitals."""

import numpy as np
import pytest
from scipy.special import entr

import gutz
from gutzbench.reporting.doubts import doubts
from support import ROOT
from support.thermodynamics import errors_without_interaction, heat_errors, random_case

pytestmark = pytest.mark.filterwarnings("ignore::gutz.files.text.InputWarning")

INPUTS = ROOT / "tests" / "inputs"


def cases(method, orbitals, quick, slow):
    marks = [[]] * quick + [pytest.mark.slow] * slow
    return [pytest.param(method, orbitals, seed, marks=mark) for seed, mark in enumerate(marks)]


CASES = [
    *cases("tdvp", 1, 12, 12),
    *cases("bound", 1, 12, 12),
    *cases("ghost", 1, 0, 6),
    *cases("tdvp", 2, 4, 16),
    *cases("bound", 2, 2, 34),
    *cases("tdvp", 3, 2, 8),
    *cases("bound", 3, 1, 7),
]


@pytest.mark.parametrize(("method", "orbitals", "seed"), CASES)
def test_free_electrons_are_exact(method, orbitals, seed, tmp_path):
    errors = errors_without_interaction(method, *random_case(seed, orbitals, tmp_path / "dos.dat"))
    assert len(errors) >= 7
    # tdvp extrapolates its entropy to T = 0, which it promises to 1e-4.
    assert errors == pytest.approx(dict.fromkeys(errors, 0), abs=1e-4)
    assert errors["energy"] < 1e-6


@pytest.mark.parametrize(("method", "orbitals", "seed"), CASES)
def test_the_specific_heat_is_the_slope_of_energy_and_entropy(method, orbitals, seed, tmp_path):
    case, _ = random_case(seed, orbitals, tmp_path / "dos.dat")
    rng = np.random.default_rng(seed)
    U = rng.uniform(0.2, 4)
    J = U * rng.uniform(0, 0.3) * (orbitals > 1)
    interaction = rng.choice(["density", "kanamori"][: 1 + (orbitals < 3)])
    errors, curve = heat_errors(U=U, J=J, interaction=interaction, method=method, **case)
    assert curve.converged.all()
    assert errors.max() < 5e-4


@pytest.mark.parametrize("method", ["bound", pytest.param("ghost", marks=pytest.mark.slow)])
@pytest.mark.parametrize("flat_share", [0, 0.3])
def test_so_it_is_in_an_antiferromagnet_with_a_gap(method, flat_share, tmp_path):
    energies, density = np.array([0, 1e-3, 0.1, 0.4, 0.8]), [flat_share / 1e-3, 0, 0, 1, 0]
    table = np.c_[np.r_[-energies[:0:-1], energies], np.r_[density[:0:-1], density]]
    np.savetxt(lattice := tmp_path / "dos.dat", table)
    options = {"method": method, "lattice": lattice, "order": "antiferromagnet"}
    errors, curve = heat_errors(np.array([0.02, 0.05]), U=1.5, delta=0, **options)
    assert curve.magnetization.min() > 0.1
    assert errors.max() < 5e-4


def test_a_gap_takes_up_no_heat():
    free = gutz.solve(0, 0, 0.01, lattice=INPUTS / "gap_table.dat", method="bound")
    assert 0 <= free.specific_heat.item() < 1e-9
    options = {"lattice": INPUTS / "gap_hr.dat", "method": "bound"}
    errors, curve = heat_errors(np.array([0.02]), U=0.5, delta=0, **options)
    assert errors.max() < 1e-5 and curve.specific_heat.max() < 1e-3


def test_the_entropy_of_the_kagome_lattice_includes_its_flat_band():
    lattice = {"file": INPUTS / "kagome_hr.dat", "orbitals": [1]}
    curve = gutz.solve(0, 0.5, 0.1, lattice=lattice)
    assert curve.entropy.item() == pytest.approx(0.6137, abs=1e-4)
    assert "flat band" in doubts(curve)[0]
    assert "warning" not in gutz.solve(0, -0.2, 0.1, lattice=lattice).attrs


@pytest.mark.parametrize("orbitals", [1, 2])
def test_a_flat_band_keeps_its_entropy_at_zero_temperature(orbitals, tmp_path):
    # Half the states are flat, and a quarter of those are filled.
    table = [(-2, 0), (-1.5, 1), (-1, 0), (-1e-9, 0), (0, 5e8), (1e-9, 0)]
    np.savetxt(lattice := tmp_path / "dos.dat", table)
    curve = gutz.solve(0, 0.25, [0, 0.01], lattice=lattice, orbitals=orbitals)
    np.testing.assert_allclose(curve.entropy, orbitals * entr([0.25, 0.75]).sum(), atol=1e-4)
    assert "flat band" in curve.warning
    cold, warm = (
        gutz.solve(0, 0.25, T, lattice=lattice, orbitals=orbitals, method="bound") for T in (0, 0.1)
    )
    assert "flat band" in cold.warning and "warning" not in warm.attrs
