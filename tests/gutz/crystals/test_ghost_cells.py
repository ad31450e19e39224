"""Ghost on a whole H(k): against DMFT, in exact limits, and on random cells."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import gutz
from gutz.methods import solve_curve
from gutz.methods.ghost import phases, results
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.gap import is_gapped
from gutz.methods.ghost.matsubara import matsubara_rule
from gutz.model.point import Point
from gutz.options import build_model
from support.cells import emery, ionic, one_band, random_material, rock_salt
from support.ghost import dmft_cell_rows, random_case
from support.meshes import on_mesh, w2dynamics_lines
from support.reference import crystal_options, table
from support.wannier import direct_sum, mesh_spectrum

SLOW = pytest.mark.slow
STAGGERED = (0.5, 0.5, 0)
THERMODYNAMICS = ("energy", "entropy", "specific_heat", "double_occupancy", "chemical_potential")


def roots(T, B=3, **case):
    """Without the cost of γ."""
    return [phase.root for phase in phases.stable_phases(build_model(**case), T, B)]


def plane_row(name):
    row = table(name).query("method == 'dmft' and lattice == 'plane_hr.dat'").iloc[0]
    return row, *crystal_options(row)


@pytest.mark.parametrize("seed", range(3))
def test_the_rule_for_matsubara_sums_gives_the_fermi_function(seed):
    rng = np.random.default_rng(seed)
    T = 10 ** rng.uniform(-3, 3)
    reach = T * 10 ** rng.uniform(1, 7)
    levels = reach * rng.choice([-1, 1], 500) * 10 ** rng.uniform(-8, 0, 500)
    nodes, weights = matsubara_rule(T, reach)
    summed = 0.5 + (1 / (1j * nodes - levels[:, None])).real @ weights
    np.testing.assert_allclose(summed, expit(-levels / T), atol=1e-9, rtol=0)
    assert nodes[0] == pytest.approx(np.pi * T, rel=1e-6) and len(nodes) < 50


@pytest.mark.parametrize(
    "options", [{"field": 0.1}, {"order": "antiferromagnet", "spins": [1, -1]}]
)
def test_the_averages_are_those_of_the_quasiparticles_and_the_jacobian_is_their_slope(
    options, tmp_path
):
    """Two unlike sites and a ligand, on a few k points with a complex H(k)."""
    points, H = on_mesh(random_material(0, (1, 1), 1).hoppings, (3, 4, 1))
    (path := tmp_path / "a.hk").write_text("\n".join(w2dynamics_lines(points, H)))
    model = build_model(2, 0.1, {"file": path, "sites": [[1], [2]]}, **options)
    equations = Equations(Point(2, 0.1, 0.2), model, 3, field=model.field, held=0.1)
    x = np.random.default_rng(0).uniform(-0.6, 0.6, equations.classes.size)
    trial, steps = Trial(equations, x), 1e-5 * np.eye(len(x))
    slopes = [Trial(equations, x + s).residual - Trial(equations, x - s).residual for s in steps]
    np.testing.assert_allclose(trial.jacobian, np.transpose(slopes) / 2e-5, atol=1e-7)

    T, kinetic = H - np.diag(H.mean(axis=0).diagonal()), 0
    for spin in range(2):
        first, second = spin, 2 + (spin + (model.spins[1] < 0)) % 2
        R, mu = np.zeros((7, 3)), trial.sites.mu[4:][spin % (len(trial.sites.mu) - 4)]
        R[:3, 0], R[3:6, 1], R[6, 2] = trial.R[first], trial.R[second], 1
        levels = np.diag(np.r_[trial.levels[first], trial.levels[second], -mu])
        values, u = np.linalg.eigh(R @ T @ R.T + levels)
        n = u * expit(-values / 0.2)[:, None] @ u.conj().mT
        kinetic += np.einsum("kab,kba", n, R @ T @ R.T).real / len(T) / 2
    assert trial.kinetic_energy == pytest.approx(kinetic, abs=1e-8)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(x, id=f"{x.lattice}-{x.filling}-{x['T']}", marks=[SLOW] * ("order" in x))
        for x in dmft_cell_rows()
        if x.lattice not in ("square_hr.dat", "vanhove_hr.dat")
        or x.get("order") == "antiferromagnet"
    ],
)
def test_it_matches_dmft(row):
    delta, options = crystal_options(row)
    model = build_model(row.U, delta, **options)
    root = phases.stable_phases(model, [row["T"]], 3)[0].root
    energy = root.energy + model.levels[0] * model.filling
    assert energy == pytest.approx(row.energy, abs=1e-3)
    assert root.double_occupancy == pytest.approx(row.double_occupancy, abs=5e-4)
    assert abs(root.magnetization) == pytest.approx(row.get("magnetization", 0), abs=0.01)


@SLOW
def test_five_orbitals_come_closer_to_dmft():
    row = next(x for x in dmft_cell_rows() if (x.filling, x["T"]) == (4.8, 0.25))
    delta, options = crystal_options(row)
    three, five = (roots([0.25], B, U=row.U, delta=delta, **options)[0] for B in (3, 5))
    exact = row.energy - three.equations.model.levels[0] * row.filling
    assert abs(five.energy - exact) < abs(three.energy - exact) / 4


def test_its_susceptibilities_with_ligands_match_dmft():
    row, delta, options = plane_row("susceptibility")
    found = gutz.susceptibility(row.U, delta, row["T"], STAGGERED, method="ghost", **options)
    assert found.susceptibility.item() == pytest.approx(row.susceptibility, abs=1e-4)
    assert found.susceptibility_q.item() == pytest.approx(row.staggered, abs=1e-4)


@SLOW
def test_its_neel_temperature_with_ligands_matches_dmft():
    row, delta, options = plane_row("transition")
    found = gutz.neel_temperature(row.U, delta, **options)
    assert found.method == "ghost" and found.converged
    assert found.neel_temperature.item() == pytest.approx(row.transition_temperature, rel=0.01)


@SLOW
@pytest.mark.parametrize("seed", range(2))
def test_a_doubled_cell_gives_the_result_of_one_band(seed, tmp_path):
    rng = np.random.default_rng(seed)
    U, delta, T, diagonal = rng.uniform([1, -0.4, 0.03, 0], [3, 0.4, 0.2, 0.08])
    bands = build_model(U, delta, one_band(2, diagonal).doubled().lattice(tmp_path / "a_hr.dat"))
    # As two kinds of site, it has nothing left of the one band's shortcuts.
    whole = replace(bands, lattice=bands.lattice.whole().told_apart((0, 1)))
    found, exact = (solve_curve(model, T, "ghost", {}) for model in (whole, bands))
    assert len(whole.sites) == 2 and bands.is_one_band
    for name in THERMODYNAMICS:
        assert found[name] == pytest.approx(exact[name], abs=1e-4), name
    gamma = "sommerfeld_coefficient"
    assert found[gamma] == pytest.approx(exact[gamma], rel=0.01)


@SLOW
@pytest.mark.parametrize("seed", [7, 11])
def test_without_interaction_it_is_exact(seed, tmp_path):
    case, bandwidth = random_case(seed, tmp_path / "a_hr.dat")
    case |= {"U": 0, "T": bandwidth * np.array([0.02, 0.2])}
    found, exact = (gutz.solve(method=method, **case) for method in ("ghost", "bound"))
    for name in (*THERMODYNAMICS[:4], "orbital_filling", "local_moment", "quasiparticle_weight"):
        np.testing.assert_allclose(found[name], exact[name], atol=1e-4, rtol=0, err_msg=name)
    np.testing.assert_allclose(found.sommerfeld_coefficient, exact.sommerfeld_coefficient, 5e-3)


@pytest.mark.parametrize("seed", [9, *(pytest.param(x, marks=SLOW) for x in (2, 3, 7))])
def test_the_heat_and_the_entropy_are_derivatives(seed, tmp_path):
    case, bandwidth = random_case(seed, tmp_path / "a_hr.dat")
    T = bandwidth * 10 ** np.random.default_rng(seed).uniform(-2, -1)
    colder, root, warmer = roots([0.99 * T, T, 1.01 * T], **case)
    slopes = [warmer.energy - colder.energy, colder.free_energy - warmer.free_energy]
    expected = [root.specific_heat, root.entropy]
    np.testing.assert_allclose(np.divide(slopes, 0.02 * T), expected, atol=1e-3)


def test_the_moments_of_unlike_sites_and_a_ligand_are_the_slopes_in_a_field(tmp_path):
    case, bandwidth = random_case(9, tmp_path / "a_hr.dat")
    T, h = bandwidth / 15, 1e-3
    (plain,), (polarised,) = roots([T], **case), roots([T], field=h, **case)
    model = build_model(order="ferromagnet", **case)
    found = results.susceptibilities(model, [phases.response(model, plain)], True)
    assert found["susceptibility"].item() == pytest.approx(polarised.magnetization / h, rel=1e-3)
    moments = polarised.occupations[:4].reshape(2, 2) @ [1, -1]
    np.testing.assert_allclose(found["_moments"][0], moments / h, rtol=1e-3)
    assert (plain.free_energy - polarised.free_energy) / h**2 == pytest.approx(
        found["susceptibility"].item() / 2, rel=0.05
    )


@pytest.mark.parametrize("U", [0, pytest.param(1.5, marks=SLOW)])
def test_a_band_insulator_has_no_uniform_response_and_no_instability(U, tmp_path):
    case = {
        "U": U,
        "delta": 0,
        "T": [0.005, 0.01],
        "lattice": ionic().lattice(tmp_path / "a_hr.dat"),
    }
    chi = gutz.susceptibility(q=(0, 0, 0), method="ghost", **case)
    assert "warning" not in chi.attrs and (chi.susceptibility < 1e-5).all()
    exact = gutz.susceptibility(q=(0, 0, 0), method="bound", **case).susceptibility_q
    np.testing.assert_allclose(chi.susceptibility_q, exact, rtol=1e-3)


@SLOW
def test_unlike_sites_tell_their_antiferromagnet_from_their_ferromagnet(tmp_path):
    case = {"U": 1.5, "delta": 0, "T": 0.03, "double_counting": 0, "method": "ghost"}
    case["lattice"] = ionic().lattice(tmp_path / "a_hr.dat")
    opposed = gutz.solve(order="antiferromagnet", spins=[1, -1], **case)
    assert opposed.magnetization > 0.6 and "warning" not in opposed.attrs
    parallel = gutz.solve(order="ferromagnet", **case)
    assert parallel.magnetization == 0 and "[1, -1]" in parallel.warning


@SLOW
def test_a_charge_transfer_insulator_has_its_spins_and_a_definite_mu(tmp_path):
    lattice = emery().lattice(tmp_path / "a_hr.dat")
    case = {"U": 8, "delta": 2 / 3, "double_counting": 6, "lattice": lattice}
    curve = gutz.solve(T=[0.01, 0.02], method="ghost", **case)
    np.testing.assert_allclose(curve.entropy, np.log(2), atol=1e-4)
    np.testing.assert_allclose(curve.specific_heat, 0, atol=1e-4)
    assert curve.converged.all() and not curve.sommerfeld_coefficient.any()
    # At T = 0.1 there are enough carriers to fix μ. In the cold it moves only in proportion to T.
    (warm,) = roots([0.1], **case)
    assert not is_gapped(warm)
    mu = warm.chemical_potential + warm.equations.model.levels[0]
    np.testing.assert_allclose(curve.chemical_potential, mu, atol=0.1)
    assert abs(curve.chemical_potential.diff("T").item()) < 0.01


@SLOW
def test_the_spectrum_of_a_free_cell_holds_each_spins_electrons(tmp_path):
    material, T, h, omega = emery(), 0.3, 0.4, np.linspace(-9, 5, 1401)
    case = {"lattice": material.lattice(tmp_path / "a_hr.dat"), "field": -h}
    A = gutz.spectrum(0, 0.6, T, omega, **case).spectral_function.squeeze()
    energies, weights = mesh_spectrum(material.hoppings, (48, 48, 1))
    # Each spin is a set of bands of its own, and `direct_sum` counts every state twice.
    both = np.hstack([energies + h, energies - h]), np.kron(np.eye(2), weights)
    exact = direct_sum(both, 2 * 4.8, T)[1][[0, 3]] / 2
    np.testing.assert_allclose((A * expit(-omega / T)).integrate("omega"), exact, atol=3e-3)


@SLOW
def test_a_fixed_mesh_is_flagged_where_it_is_too_coarse(tmp_path):
    material, T = emery(), [0.01, 0.5]
    (path := tmp_path / "a.hk").write_text(
        "\n".join(w2dynamics_lines(*on_mesh(material.hoppings, (8, 8, 1))))
    )
    case = {"U": 8, "delta": 0.6, "double_counting": 6}
    curve = gutz.solve(T=T, method="ghost", lattice={"file": path, "sites": [[1]]}, **case)
    assert curve.converged.values.tolist() == [False, True] and "64 k points" in curve.warning
    row = next(x for x in dmft_cell_rows() if (x.filling, x["T"]) == (4.8, 0.5))
    assert curve.energy[1].item() == pytest.approx(row.energy, abs=1e-3)


def test_a_hot_cell_has_the_weight_of_a_free_electron(tmp_path):
    case = {"U": 8, "delta": 0.6, "double_counting": 6}
    (root,) = roots([2e5], lattice=emery().lattice(tmp_path / "a_hr.dat"), **case)
    assert root.quasiparticle_weights[0] == pytest.approx(1, abs=1e-4)


def test_several_orbitals_on_a_site_are_refused(tmp_path):
    lattice = rock_salt([0] * 5, (1, 0.5), (0.3, 0.1)).lattice(tmp_path / "a_hr.dat")
    with pytest.raises(ValueError, match=r"ghost.*one orbital"):
        gutz.solve(2, 0, 1, method="ghost", lattice=lattice)
