"""Ghost with unequal spins: in a field, as a ferromagnet, and as a doped antiferromagnet."""

import numpy as np
import pytest

import gutz
from gutz.methods.ghost import phases
from gutz.model.magnetic import with_site_fields
from gutz.options import build_model
from gutzbench.bundle import DEFAULT_CONFIG
from support.reference import crystal_options, table

STAGGERED = (0.5, 0.5, 0)


def ghost(U, delta, T, **options):
    return gutz.solve(U, delta, T, method="ghost", **options)


def dmft_rows(name, lattice):
    rows = table(name)
    return [row for _, row in rows[(rows.method == "dmft") & (rows.lattice == lattice)].iterrows()]


def roots(U, delta, T, **options):
    """Without the cost of γ."""
    return [x.root for x in phases.stable_phases(build_model(U, delta, **options), T, 3)]


@pytest.mark.parametrize("row", dmft_rows("field", "square_hr.dat"), ids=lambda row: row["T"])
def test_in_a_field_it_matches_dmft(row):
    delta, options = crystal_options(row)
    point = ghost(row.U, delta, row["T"], **options)
    for name in ("energy", "double_occupancy", "magnetization"):
        assert point[name].item() == pytest.approx(row[name], abs=row[f"{name}_err"]), name


def test_its_susceptibility_matches_dmft():
    for row in dmft_rows("susceptibility", "square_hr.dat"):
        delta, options = crystal_options(row)
        found = gutz.susceptibility(row.U, delta, row["T"], method="ghost", **options)
        assert found.susceptibility.item() == pytest.approx(row.susceptibility, abs=1e-3)


@pytest.mark.slow
def test_its_ferromagnet_and_curie_temperature_match_dmft():
    (row,), (line,) = (dmft_rows(name, "vanhove_hr.dat") for name in ("order", "transition"))
    delta, options = crystal_options(row)
    point = ghost(row.U, delta, row["T"], **options)
    assert point.magnetization.item() == pytest.approx(row.magnetization, abs=4e-3)
    assert point.energy.item() == pytest.approx(row.energy, abs=3e-4)
    assert point.double_occupancy.item() == pytest.approx(row.double_occupancy, abs=3e-5)
    found = gutz.curie_temperature(row.U, delta, **options)
    assert found.curie_temperature.item() == pytest.approx(line.transition_temperature, rel=0.01)
    assert found.magnetization_jump == 0 and "warning" not in found.attrs


@pytest.mark.parametrize(("delta", "field"), [(0, 0.2), (0.3, -0.1), (-0.4, 1.5)])
def test_without_interaction_it_is_exact(delta, field):
    T = [0.05, 0.06, 2]
    curve, exact = ghost(0, delta, T, field=field), gutz.solve(0, delta, T, field=field)
    for name in ("magnetization", "energy", "entropy", "specific_heat"):
        np.testing.assert_allclose(curve[name], exact[name], atol=1e-5, rtol=0, err_msg=name)
    np.testing.assert_allclose(curve.sommerfeld_coefficient, exact.sommerfeld_coefficient, 1e-3)


@pytest.mark.parametrize("delta", [0, -0.3])
def test_the_atom_follows_curies_law(delta):
    T, options = np.array([1, 1e4]), {"widths": [0.01]}
    moment = 1 + delta - 2 * ghost(3, delta, T, **options).double_occupancy
    chi = gutz.susceptibility(3, delta, T, STAGGERED, method="ghost", **options)
    np.testing.assert_allclose(chi.susceptibility, moment / T, rtol=1e-4)
    np.testing.assert_allclose(chi.susceptibility_q.squeeze(), moment / T, rtol=1e-4)


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.slow), 2, 3])
def test_m_and_the_heat_are_derivatives(seed):
    U, delta, T, h = np.random.default_rng(seed).uniform([1, -0.5, 0.05, 0.02], [5, 0.5, 0.2, 0.2])
    step = 1e-3 * T
    colder, root, warmer = roots(U, delta, [T - step, T, T + step], field=h)
    (weaker,), (stronger,) = (roots(U, delta, [T], field=h + x) for x in (-step, step))
    slopes = np.array(
        [
            weaker.free_energy - stronger.free_energy,
            colder.free_energy - warmer.free_energy,
            warmer.energy - colder.energy,
        ]
    )
    expected = [root.magnetization, root.entropy, root.specific_heat]
    np.testing.assert_allclose(slopes / (2 * step), expected, atol=3e-4)


@pytest.mark.parametrize(("U", "delta", "T"), [(2, -0.2, 0.08), (3, 0, 0.15)])
def test_the_susceptibilities_are_the_slopes_of_m(U, delta, T):
    chi, h = gutz.susceptibility(U, delta, T, STAGGERED, method="ghost"), 2e-4
    staggered = with_site_fields(build_model(U, delta), STAGGERED, [h])
    (uniform,) = roots(U, delta, [T], field=h)
    assert chi.susceptibility.item() == pytest.approx(uniform.magnetization / h, rel=1e-3)
    slope = phases.stable_phases(staggered, [T], 3)[0].root.magnetization / h
    assert chi.susceptibility_q.item() == pytest.approx(slope, rel=5e-3)


def test_all_wave_vectors_and_the_curve_share_one_paramagnet(monkeypatch):
    searched, search = [], phases.search
    monkeypatch.setattr(phases, "search", lambda x: searched.append(x.point.T) or search(x))
    gutz.susceptibility(1.23, 0, 0.4, STAGGERED, method="ghost")
    ghost(1.23, 0, 0.4)
    assert searched == [0.4]


def test_reversing_the_field_exchanges_the_spins():
    up, down = (ghost(2, -0.2, 0.1, field=h) for h in (0.1, -0.1))
    assert up.magnetization > 0.3
    assert up.assign(magnetization=-up.magnetization).equals(down)
    omega = np.linspace(-4, 4, 4001)
    up_A, down_A = (gutz.spectrum(2, -0.2, 0.1, omega, field=h) for h in (0.1, -0.1))
    np.testing.assert_array_equal(up_A.spectral_function, down_A.spectral_function[::-1])
    # The quasiparticles lack a few per cent of the weight.
    filled = (up_A.spectral_function / (1 + np.exp(up_A.omega / 0.1))).integrate("omega")
    assert filled[0] - filled[1] == pytest.approx(up.magnetization.item(), abs=0.02)


@pytest.mark.parametrize(("U", "delta"), [(2, -0.2), (4, 0.3), (8, 0)])
def test_a_strong_field_leaves_one_free_spin(U, delta):
    T, field = 0.04, 0.8
    point, free = ghost(U, delta, T, field=field), gutz.solve(0, delta, T, field=field + 2)
    assert point.magnetization.item() == pytest.approx(1 - abs(delta), abs=1e-7)
    shift = U * max(delta, 0) + 2 * (1 - abs(delta))
    assert point.energy.item() == pytest.approx(free.energy.item() + shift, abs=1e-6)
    for name in ("specific_heat", "sommerfeld_coefficient"):
        assert point[name].item() == pytest.approx(free[name].item(), rel=1e-3, abs=1e-5), name


def test_a_mott_insulator_is_a_magnet_in_its_exchange_field():
    # Full polarisation is also a root here, with a higher F.
    U, T, field = 8, 0.02, 0.06
    (root,) = roots(U, 0, [T], field=field)
    exchange = root.magnetization / (4 * U)
    assert root.magnetization == pytest.approx(np.tanh((field - exchange) / T), abs=1e-3)
    assert root.free_energy < -field - 1e-4


@pytest.mark.slow
def test_a_metal_near_the_mott_transition_jumps_to_the_insulator_in_a_field():
    (metal,), (insulator,) = (roots(2.45, 0, [0.01], field=h) for h in (0.02, 0.035))
    assert metal.double_occupancy > 0.04 and insulator.double_occupancy < 0.025
    assert insulator.entropy > metal.entropy + 0.2


@pytest.mark.slow
def test_the_doped_antiferromagnet_is_symmetric_in_electrons_and_holes():
    T = [0.0499, 0.05, 0.0501]
    holes, electrons = (ghost(2, x, T, order="antiferromagnet", B=3) for x in (-0.05, 0.05))
    assert holes.magnetization.min() > 0.5
    np.testing.assert_allclose(holes.magnetization, electrons.magnetization, atol=1e-5)
    np.testing.assert_allclose(electrons.energy - holes.energy, 2 * 0.05, atol=1e-6)
    slope = (holes.energy[2] - holes.energy[0]).item() / 2e-4
    assert holes.specific_heat[1] == pytest.approx(slope, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("T", "separates"), [(0.008, True), (0.02, False)])
def test_a_negative_compressibility_is_named(T, separates):
    (fewer,) = roots(1.5, -0.081, [T], order="antiferromagnet")
    more = ghost(1.5, -0.08, T, order="antiferromagnet", B=3)
    assert fewer.magnetization > 0.3
    assert (more.chemical_potential < fewer.chemical_potential) == separates
    assert ("compressibility" in more.attrs.get("warning", "")) == separates


def test_a_ferromagnet_that_the_antiferromagnet_outdoes_says_so():
    warm, cold = (ghost(2, 0, T, order="ferromagnet") for T in (0.12, 0.08))
    assert warm.magnetization == 0 and "warning" not in warm.attrs
    assert cold.magnetization == 0 and "antiferromagnet" in cold.warning


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"field": 0.1}, {"order": "antiferromagnet"}], ids=str)
def test_gamma_is_the_limit_of_the_heat(options):
    point = ghost(2.2, -0.13, 0.001, B=3, **options)
    assert point.magnetization > 0.2
    assert point.sommerfeld_coefficient == pytest.approx(point.specific_heat / 0.001, rel=0.03)


@pytest.mark.slow
def test_a_ferromagnet_that_saturates_on_cooling_has_the_gamma_of_one_free_spin():
    lattice = DEFAULT_CONFIG.with_name("fcc_hr.dat")
    magnet = ghost(5, -0.4, 1, B=3, order="ferromagnet", lattice=lattice)
    both_spins = gutz.ground_state(0, 0.2, lattice=lattice).sommerfeld_coefficient.item()
    assert magnet.sommerfeld_coefficient.item() == pytest.approx(both_spins / 2, rel=1e-3)
