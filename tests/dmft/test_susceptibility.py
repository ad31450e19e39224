import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import dmft
from dmft.api import measure_susceptibility, solve_point, susceptibility_record
from dmft.loop import checkpoint
from dmft.loop.newton import FixedPoint
from dmft.loop.susceptibility import drawn_solutions
from dmft.loop.vertex import measure_vertex
from dmft.point.mesh import COARSE_MESH
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers.ed.cycle import converge
from dmft.solvers.expansion.solver import ExpansionSolver
from dmft.spin.channel import leading_mode
from dmft.spin.instability import without_outlier
from gutz.files.records import read_record, write_record
from gutz.model.arrays import fermi
from gutz.options import build_model
from support.cells import HOME, X, ionic, one_band, random_material
from support.meshes import on_mesh, w2dynamics_lines
from support.reference import crystal_options, table

SLOW = pytest.mark.slow
STAGGERED = [0.5, 0.5, 0]
NAMES = ("susceptibility", "local_susceptibility", "susceptibility_q", "stability_q")
ROWS = table("susceptibility").query("method == 'dmft'")


def pull(result, name, exact, error=0.0):
    return np.max(
        np.abs(result[name].values - exact) / np.hypot(result[f"{name}_err"].values, error)
    )


def exact(*point, **options):
    result = dmft.susceptibility(*point, solver="ed", **options)
    assert result.converged, result.reason
    return result


@pytest.mark.parametrize(
    ("solver", "rows"),
    [
        ("ed", [1]),
        ("segment", [1]),
        pytest.param("ed", [0, 2, 3], marks=SLOW),
        pytest.param("segment", [0, 2, 3], marks=SLOW),
    ],
)
def test_agrees_with_the_table(solver, rows):
    for _, row in ROWS.iloc[rows].iterrows():
        delta, options = crystal_options(row)
        options["tolerance"] = 3e-3
        result = dmft.susceptibility(row.U, delta, row["T"], STAGGERED, solver=solver, **options)
        assert result.converged and result.stability > 0 and "warning" not in result.attrs
        assert pull(result, "susceptibility", row.susceptibility, row.susceptibility_err) < 3.5
        assert pull(result, "susceptibility_q", row.staggered, row.staggered_err) < 3.5
        assert result.susceptibility_molar / result.susceptibility == pytest.approx(
            3.23278e-5, 1e-5
        )


def test_agrees_with_tprf_on_the_square_lattice():
    """Its user guide has 0.696/t from fields, at U = 10t and T = t. Our unit is 4t."""
    result = dmft.susceptibility(2.5, 0, 0.25, lattice="square")
    assert pull(result, "susceptibility", 4 * 0.696, 4 * 0.001) < 3.5
    assert result.susceptibility_err < 0.01 * result.susceptibility


def lindhard(material, filling, T, q):
    """The uniform χ, and the largest eigenvalue of the sites' χ(q), of a two-dimensional cell."""
    points, _ = on_mesh(material.hoppings, (24, 24, 1))
    vectors, matrices = np.array(list(material.hoppings)), list(material.hoppings.values())
    (here, plain), (there, shifted) = (
        np.linalg.eigh(np.tensordot(np.exp(2j * np.pi * k @ vectors.T), matrices, 1))
        for k in (points, points + q)
    )
    per_site = 2 / len(points) / len(material.sites)
    mu = brentq(lambda mu: per_site * fermi((here - mu) / T).sum() - filling, -9, 9)
    f, g = fermi((here - mu) / T), fermi((there - mu) / T)
    kernel = (f[:, None] - g[..., None]) / (there[..., None] - here[:, None])
    elements = np.array([shifted[:, site].conj().mT @ plain[:, site] for site in material.sites])
    chi = 2 * np.einsum("skmn,tkmn,kmn->st", elements, elements.conj(), kernel) / len(points)
    return per_site * np.sum(f * (1 - f)) / T, np.linalg.eigvalsh(chi)[-1]


@settings(max_examples=2, phases=[Phase.generate])  # Shrinking a failure would take minutes.
@given(st.integers(1, 999), st.floats(0.05, 0.45), st.floats(-0.9, -0.6), st.floats(1, 2))
def test_without_interaction_it_is_the_lindhard_function(tmp_path_factory, seed, q1, q2, filling):
    """Two unlike sites and a ligand, with a flux, so that no symmetry is left."""
    material = random_material(seed, [1, 1], ligands=1)
    hop = material.hoppings[X] * np.exp(1j * np.arange(9).reshape(3, 3) * (seed % 2))
    material.hoppings.update({X: hop.round(6), (-1, 0, 0): hop.round(6).conj().T})
    lattice = material.lattice(tmp_path_factory.mktemp("cell") / "free_hr.dat")
    result = exact(0, material.delta(filling), 0.4, [q1, q2, 0], lattice=lattice)
    found = result.susceptibility, result.susceptibility_q[0]
    np.testing.assert_allclose(found, lindhard(material, filling, 0.4, [q1, q2, 0]), rtol=1e-4)


def test_the_sampler_finds_no_vertex_without_interaction(tmp_path):
    material, q = random_material(3, [1], ligands=1), [0.3, 0.1, 0]
    lattice = material.lattice(tmp_path / "free_hr.dat")
    result = dmft.susceptibility(0, -0.3, 0.25, q, lattice=lattice, tolerance=3e-3)
    uniform, at_q = lindhard(material, 1.4, 0.25, q)
    assert (
        max(pull(result, "susceptibility", uniform), pull(result, "susceptibility_q", at_q)) < 3.5
    )


@pytest.mark.parametrize(
    ("model", "constant"),
    [
        ({}, 1),
        ({"orbitals": 2, "J": 250, "interaction": "density"}, 4),
        pytest.param({"orbitals": 2, "J": 250}, 8 / 3, marks=SLOW),
    ],
)
def test_an_atom_obeys_curies_law(model, constant):
    """Tχ is ⟨(2S_z)²⟩. Hund's coupling leaves S = 1, and without spin flips only S_z = ±1."""
    result = dmft.susceptibility(1000, 0, 12, **model)
    for name in ("susceptibility", "local_susceptibility"):
        assert pull(result, name, constant / 12, 3e-5) < 3.5
        assert result[f"{name}_err"] < 0.011 * result[name]


@pytest.mark.parametrize(("orbitals", "constant"), [(2, 8 / 3), (3, 5)])
def test_a_frozen_moment_takes_every_direction(orbitals, constant):
    """Tχ is 4S(S + 1)/3, less a few per cent. A moment that stayed upright would give 4S²."""
    problem = Problem(build_model(5, 0, orbitals=orbitals, J=0.6), T := 0.005)
    unknowns, seed = problem.first_guess("insulator"), np.random.SeedSequence(0)
    vertex = measure_vertex(ExpansionSolver(True), problem, unknowns, unknowns[:-1], 6000, 1, seed)
    assert T * vertex[0, 0, 0] == pytest.approx(0.98 * constant, rel=0.12)


def test_a_band_insulator_has_none_and_is_not_sampled_for_ever():
    """The budget also bounds the paramagnet's loop, which takes 7 to 13 iterations."""
    model = {"orbitals": 2, "levels": [-2, 2], "interaction": "density", "max_iterations": 16}
    result = dmft.susceptibility(1, 0, 0.1, **model)
    assert result.converged and pull(result, "susceptibility", 0) < 3.5
    assert result.susceptibility_err < 1e-4


@SLOW
def test_a_mott_insulator_obeys_the_curie_weiss_law():
    """Superexchange gives θ = 1/4U on the Bethe lattice. The bath is all but zero at τ = β/2."""
    result = dmft.susceptibility(20, 0, 0.04, [[0, 0, 0], STAGGERED])
    assert pull(result, "susceptibility_q", 1 / (0.04 + np.array([1, -1]) / 80), 0.06) < 3.5


@SLOW
def test_two_orbitals_agree_with_diagonalisation():
    model = {"orbitals": 2, "J": 0.4, "interaction": "density"}
    point = 2, -0.2, 0.4, STAGGERED
    result = dmft.susceptibility(*point, susceptibility_tolerance=0.002, **model)
    reference = exact(*point, **model)
    for name in NAMES:
        assert pull(result, name, reference[name].values, reference[f"{name}_err"].values) < 3.5


@SLOW
def test_spin_flips_agree_with_the_slope_of_a_diagonalised_magnetization():
    """`ed`'s own χ would take half a minute, so its m(h) is taken with the smallest bath."""
    model, field = {"orbitals": 2, "J": 0.6}, 0.003
    problem = Problem(build_model(3, -0.1, field=field, **model), 0.25)
    solution = converge(problem, problem.first_guess("metal"), 2, 60)
    slope = solution.reported["magnetization"] / field
    result = dmft.susceptibility(3, -0.1, 0.25, **model)
    assert solution.has_settled and pull(result, "susceptibility", slope, 0.002 * slope) < 3.5


@SLOW
def test_a_doubled_cell_has_the_larger_of_the_two_folded_values(tmp_path):
    material, point = one_band(2, diagonal=0.08), (2, -0.1, 0.3)
    lattices = [
        x.lattice(tmp_path / f"{len(x.sites)}_hr.dat") for x in (material, material.doubled())
    ]
    plain = exact(*point, [[0.1, 0.3, 0], [0.6, 0.3, 0]], lattice=lattices[0])
    doubled = exact(*point, [0.2, 0.3, 0], lattice=lattices[1])
    assert doubled.susceptibility_q.item() == pytest.approx(
        plain.susceptibility_q.max().item(), 1e-4
    )
    for name in ("susceptibility", "local_susceptibility", "stability"):
        assert doubled[name].item() == pytest.approx(plain[name].item(), 1e-4)


@SLOW
def test_the_orbitals_of_equivalent_sites_may_be_listed_in_any_order(tmp_path):
    material, model = random_material(3, [2], dimensions=1), {"J": 0.3, "interaction": "density"}
    doubled = material.doubled()._replace(sites=((0, 1), (3, 2)))
    plain, double = (
        dmft.susceptibility(2, -0.2, 0.3, q, lattice=x.lattice(tmp_path / name), **model)
        for x, q, name in [
            (material, [[0.1, 0, 0], [0.6, 0, 0]], "one_hr.dat"),
            (doubled, [0.2, 0, 0], "two_hr.dat"),
        ]
    )
    plain = plain.isel(q=[plain.susceptibility_q.values.argmax()])
    for name in NAMES[:3]:
        assert pull(double, name, plain[name].values, plain[f"{name}_err"].values) < 3.5


@SLOW
def test_it_is_the_slope_of_the_magnetization(tmp_path):
    """Two unlike sites and a ligand."""
    lattice = random_material(2, [1, 1], ligands=1, dimensions=1).lattice(tmp_path / "a_hr.dat")
    point, options = (2, -0.1, 0.4), {"lattice": lattice, "double_counting": 0.8}
    moment = dmft.solve(*point, field=0.01, solver="ed", **options).magnetization.item()
    assert exact(*point, **options).susceptibility.item() == pytest.approx(moment / 0.01, 1e-3)


def test_a_fixed_mesh_has_the_wave_vectors_between_its_points(tmp_path):
    material, point = one_band(2, diagonal=0.08), (2, -0.1, 0.3, [0.25, 1 / 3, 0])
    path = tmp_path / "mesh.hk"
    path.write_text("\n".join(w2dynamics_lines(*on_mesh(material.hoppings, (12, 12, 1)))))
    meshed, summed = (
        exact(*point, lattice=x) for x in (path, material.lattice(tmp_path / "a_hr.dat"))
    )
    for name in NAMES:
        np.testing.assert_allclose(meshed[name], summed[name], rtol=1e-4)
    with pytest.raises(ValueError, match="12×12×1"):
        dmft.susceptibility(*point[:3], [0.1, 0, 0], lattice=path)


def test_a_fixed_mesh_that_serves_the_energy_may_be_too_coarse_for_it(tmp_path):
    path, points = tmp_path / "mesh.hk", on_mesh(one_band(2, diagonal=0.08).hoppings, (8, 8, 1))
    path.write_text("\n".join(w2dynamics_lines(*points)))
    assert dmft.solve(0.5, -0.1, 0.16, solver="ed", lattice=path).converged
    result = dmft.susceptibility(0.5, -0.1, 0.16, solver="ed", lattice=path)
    assert not result.converged and COARSE_MESH in result.reason


def test_it_diverges_at_the_neel_temperature():
    T = table("magnet-neel").set_index("U").neel_temperature[2]
    above, below = (exact(2, 0, T * factor, STAGGERED) for factor in (1.005, 0.995))
    assert above.susceptibility_q > 1000 and above.stability > 0 and "warning" not in above.attrs
    assert below.susceptibility_q < -1000 and below.stability < 0 < below.susceptibility
    assert below.leading_q1 == below.leading_q2 == 0.5 and "(1/2, 1/2, 1/2)" in below.warning


def test_an_instability_within_the_cell_is_told_with_its_signs(tmp_path):
    """The uniform χ is then the largest eigenvalue, and positive."""
    result = exact(3, 0, 0.06, HOME, lattice=ionic(0).lattice(tmp_path / "two_hr.dat"))
    assert result.susceptibility_q < 0 < result.susceptibility
    assert result.leading_spins == "1 -1" and result.leading_q1 == result.leading_q2 == 0


def test_a_doped_chain_is_least_stable_at_twice_its_fermi_wave_vector(tmp_path):
    lattice = one_band(1).lattice(tmp_path / "chain_hr.dat")
    result = dmft.susceptibility(0.5, -0.4, 0.04, solver="ed", lattice=lattice)
    assert result.leading_q1 == pytest.approx(0.3, abs=1 / 32)


@pytest.mark.parametrize("outlier", [6, 40])
def test_a_mode_that_one_replica_makes_is_not_the_leading_one(outlier):
    replicas = np.tile(np.diag([0.6, 0.1]), (8, 1, 1))
    replicas[3, 1, 1] = outlier
    mean = replicas.mean(axis=0)
    eigenvalues, spread, _ = leading_mode(np.array([mean, *(8 * mean - replicas) / 7]))
    assert without_outlier(eigenvalues) == pytest.approx(0.6) and eigenvalues[0] < 2 * spread


@pytest.mark.parametrize("seed", range(3))
def test_rare_long_lines_in_a_gap_make_no_mode_of_their_own(seed):
    """The values are `ed`'s. At q = 0 every true eigenvalue is at most 0, so noise has the top."""
    result = dmft.susceptibility(4, 0, 0.12, [HOME, STAGGERED], tolerance=1e-3, seed=seed)
    assert pull(result, "stability_q", [1, 0.5014], 4e-4) < 3.5
    assert result.stability_err < 0.05 and "warning" not in result.attrs


@pytest.mark.parametrize("seed", range(5))
def test_the_replicas_baths_keep_the_gap_of_an_insulator(seed):
    """States in the gap would screen the moment, and make the local χ too low."""
    model, T, saved = build_model(4, 0), 0.08, []
    solve_point(model, T, "segment", Run(Settings(1e-3, seed), save=saved.append))
    problem, (pool,) = Problem(model, T), checkpoint.from_record(saved[-1]).pool
    best = FixedPoint(problem, pool)
    drawn = drawn_solutions(best, np.random.SeedSequence(0))[:, -len(best.unknowns) :]
    np.testing.assert_allclose(drawn.mean(axis=0), best.unknowns, atol=1e-12)
    (impurity,) = problem.impurities(best.unknowns)
    own, *others = (-problem.causal(x)[:-1] @ problem.basis.middle for x in (best.unknowns, *drawn))
    assert np.mean(others) - own < 0.2 * impurity.faint_level


def test_a_stored_point_and_a_stored_round_give_the_same_result(tmp_path):
    model, T, settings, points = build_model(2, -0.1), 0.3, Settings(seed=5), []
    solve_point(model, T, "segment", Run(settings, save=points.append))
    rough = measure_susceptibility(model, T, "segment", Run(settings), 0.1, start=points[-1])
    write_record(tmp_path / "rough.nc", rough)
    runs = Run(settings), Run(settings, read_record(tmp_path / "rough.nc"))
    tolerance = 0.8 * susceptibility_record(model, T, rough)["susceptibility_err"] / 2.1
    whole, resumed = (measure_susceptibility(model, T, "segment", x, tolerance) for x in runs)
    assert whole["rounds"] > rough["rounds"] == 1
    whole, resumed = (susceptibility_record(model, T, x).to_dataset() for x in (whole, resumed))
    assert whole.equals(resumed) and whole.converged
    assert whole.susceptibility_err <= tolerance * whole.susceptibility


def test_a_result_that_misses_its_tolerance_says_so():
    result = dmft.susceptibility(2, 0, 1, susceptibility_tolerance=1e-5, max_iterations=3)
    assert not result.converged and "tolerance" in result.reason
    assert "paramagnet" in dmft.susceptibility(2, 0, 1, max_iterations=1).reason


def test_the_tolerance_holds_at_the_wave_vectors_that_are_asked_for():
    asked, unasked = (
        dmft.susceptibility(2, 0, 0.15, q, susceptibility_tolerance=0.015)
        for q in (STAGGERED, None)
    )
    assert asked.susceptibility_q_err < 0.015 * asked.susceptibility_q
    assert asked.stability_err < unasked.stability_err


def test_triqs_leaves_it_to_the_embedded_solver():
    assert dmft.susceptibility(2, 0, 1, solver="triqs").solver == "segment"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"q": [0.25, 0, 0]}, "density of states"),
        ({"q": [0.5, 0.5]}, "three numbers"),
        ({"field": 0.1}, "no field"),
        ({"order": "antiferromagnet"}, "no order"),
        ({"susceptibility_tolerance": 0}, "susceptibility_tolerance"),
        ({"solver": "ed", "orbitals": 3}, "3 orbitals"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        dmft.susceptibility(2, 0, 0.5, **changes)
