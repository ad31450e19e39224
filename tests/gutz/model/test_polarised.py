"""Lattices with unequal spins, against direct sums and against cells that are doubled by hand."""

from itertools import product

import numpy as np
import pytest
from scipy.special import expit

import gutz
from gutz.files.text import InputWarning
from gutz.model.crystal.equivalence import LocalProbe
from gutz.model.magnetic import with_site_fields
from gutz.model.quasiparticles import Target
from gutz.model.spectrum import Dressed
from gutz.model.thermodynamics import high_temperature_series
from gutz.options import build_model
from support.cells import HOME, Material, X, Y, emery, ionic, one_band, random_material
from support.meshes import on_mesh, w2dynamics_lines
from support.wannier import hopping_model

ANTI = {"order": "antiferromagnet"}
NEEL, STRIPE = [0.5, 0.5, 0], [0.5, 0, 0]
SIDE = 10
# Two orbitals that a quarter turn exchanges, and that mix along the diagonals.
TERMS = [(X, 0, 0, -0.3), (Y, 1, 1, -0.3), (Y, 0, 0, -0.1), (X, 1, 1, -0.1)]
MIXING = [((x, y, 0), 0, 1, 0.05 * x * y) for x, y in product((1, -1), repeat=2)]
PLANE = emery(0.6, 0.35, 0.15)
MATERIALS = {
    "square": one_band(2),
    "frustrated": one_band(2, 0.075),
    "plane": PLANE,
    "ionic": ionic(),
    "sublattices": ionic(0),
    "doubled plane": PLANE.doubled(),
    "two bands": Material(hopping_model(2, *TERMS), ((0, 1),)).shifted([0, 0.2]),
    "mixing": Material(hopping_model(2, *TERMS, *MIXING), ((0, 1),)),
    "random": random_material(3, [2, 1], ligands=1),
}
CASES = [
    ("frustrated", {"field": -0.2}),
    ("plane", {"field": 0.2}),
    ("random", {"order": "ferromagnet"}),
    ("square", ANTI),
    ("square", ANTI | {"wavevector": STRIPE}),
    ("frustrated", ANTI),
    ("plane", ANTI | {"spins": [-1]}),
    ("ionic", ANTI | {"spins": [1, -1]}),
    ("sublattices", ANTI | {"spins": [-1, 1]}),
    ("doubled plane", ANTI | {"spins": [1, -1], "wavevector": [0, 0.5, 0]}),
    ("doubled plane", ANTI | {"spins": [1, -1]}),
    ("two bands", ANTI),
    ("mixing", ANTI),
    ("mixing", ANTI | {"wavevector": STRIPE}),
    ("random", ANTI | {"spins": [1, -1], "wavevector": [0, 0.5, 0]}),
]
# These take a second for their densities of states.
CASES = [
    pytest.param(*x, marks=[pytest.mark.slow] * (x[0] in ("two bands", "mixing"))) for x in CASES
]
every_case = pytest.mark.parametrize(("name", "options"), CASES)
pytestmark = pytest.mark.filterwarnings("ignore:random_hr.dat")


@pytest.fixture(scope="module")
def model_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("materials")

    def build(name, U=1, delta=-0.1, **options):
        lattice = MATERIALS[name].lattice(folder / f"{name.replace(' ', '_')}_hr.dat")
        return build_model(U, delta, lattice, **options)

    return build


def direct(model):
    """T(k) on 2 × 2 cells, and the class of each orbital there, as (true spin, orbital)."""
    cell, own = model.cell, model.lattice.dispersion
    material = Material(dict(zip(map(tuple, own.vectors), own.matrices, strict=True)), ())
    hopping = on_mesh(material.doubled(0).doubled(1).hoppings, [SIDE, SIDE, 1])[1]
    classes = np.reshape(model.lattice.classes, (-1, 2))[cell.copy_of]
    ligands = np.resize(range(classes.max() + 1, len(model.lattice.multiplicities)), 2)
    found = []
    for spin, y, x in product((0, 1), repeat=3):
        signs = np.take(model.spins, cell.site_of - 1) * (-1) ** (
            2 * np.dot(model.wavevector, [x, y, 0])
        )
        found += [*classes[range(len(classes)), (spin + (signs < 0)) % 2]]
        found += [ligands[spin]] * cell.ligands
    return hopping, np.reshape(found, (2, -1))


def diagonal(values):
    """From (spin, orbital) to matrices as (spin, k, orbital, orbital)."""
    return values[:, None, None] * np.eye(values.shape[1])


def by_class(values, classes):

    return np.array([values[classes == c].mean() for c in range(classes.max() + 1)])


def some_zeta(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(-1, 1, count) + 1j * rng.uniform(0.6, 1, count)


@every_case
def test_the_medium_is_the_direct_sum(model_of, name, options):
    model = model_of(name, **options)
    hopping, classes = direct(model)
    zeta, sites = some_zeta(classes.max() + 1), len(model.cell.sites)
    matrices = diagonal(zeta[classes]) - hopping
    green = np.einsum("skaa->sa", np.linalg.inv(matrices)) / SIDE**2
    medium = model.lattice.medium(np.array([0.6]))
    values, slope, _ = medium.hybridization(zeta[:, None])
    expected = 1 / (zeta - values[:, 0])
    np.testing.assert_allclose(by_class(green, classes), expected, atol=5e-5)
    # No two spin-orbitals of the sites share a class unless they are equivalent.
    on_sites = classes <= max(model.lattice.classes)
    np.testing.assert_allclose(green[on_sites], expected[classes[on_sites]], atol=5e-5)
    np.testing.assert_allclose(model.lattice.multiplicities, np.bincount(classes.flat) / sites / 4)
    logarithm = np.log(np.linalg.eigvals(matrices)).sum() / SIDE**2 - np.log(zeta[classes]).sum()
    assert medium.logarithm(zeta[:, None]).item() == pytest.approx(logarithm / sites / 4, abs=5e-5)
    step = 1e-6 * some_zeta(len(zeta), 1)
    moved = medium.hybridization((zeta + step)[:, None]).values - values
    np.testing.assert_allclose(moved[:, 0], slope[..., 0] @ step, atol=1e-10)


@every_case
def test_the_quasiparticles_are_the_direct_sum(model_of, name, options):
    model, rng = model_of(name, **options), np.random.default_rng(0)
    hopping, classes = direct(model)
    free = model.lattice.quasiparticles(model.lattice.classes)
    R, nu = rng.uniform(1, 1.5, classes.max() + 1), rng.uniform(-1, 1, classes.max() + 1)
    dressed = hopping * R[classes][:, None, None] * R[classes][:, None, :, None]
    values, vectors = np.linalg.eigh(dressed - diagonal(nu[classes]))
    n = vectors * expit(-values)[..., None, :] @ vectors.conj().mT / SIDE**2
    B, mesh = R[free.pairs].prod(axis=0)[None], np.array([min(free.usual_mesh, 5)])
    averages = free(B, nu[None], mesh)
    q = by_class(np.einsum("skaa->sa", n).real, classes)
    np.testing.assert_allclose(averages.filling[0], q, atol=2e-5)
    energy = np.vdot(dressed, n).real / len(model.cell.sites) / 4
    assert np.vdot(averages.energy, B) == pytest.approx(energy, abs=5e-5)
    found, _, _ = free.at_filling(
        B, 0 * nu[None], mesh, Target(*np.array([q, 1 - q, 0 * q, 0 * q])[:, None])
    )
    np.testing.assert_allclose(found[0], nu, atol=3e-4)
    # The second derivatives, at fixed fillings.
    step, goal = 1e-5 * rng.normal(size=B.shape), Target(*averages[:2], 0 * nu[None], 0 * nu[None])
    moved, other, _ = free.at_filling(B + step, nu[None], mesh, goal)
    np.testing.assert_allclose(moved[0] - nu, averages.edge[0] @ step[0], atol=2e-8)
    np.testing.assert_allclose(
        (averages.energy - other.energy)[0], averages.spread[0] @ step[0], atol=2e-8
    )


@every_case
def test_spectra_and_bands_of_each_spin_are_the_direct_sum(model_of, name, options):
    model = model_of(name, **options)
    (hopping, classes), lattice = direct(model), model.lattice
    own = np.reshape(lattice.classes, (-1, 2)).T
    ligands = np.resize(range(own.max() + 1, classes.max() + 1), (2, min(model.cell.ligands, 1)))
    zeta = some_zeta(classes.max() + 1)
    rows = zeta[np.hstack([own, ligands]).ravel().astype(int)]
    green = np.einsum("skaa->ska", np.linalg.inv(diagonal(zeta[classes]) - hopping))
    expected = -by_class(green.mean(axis=1), classes)[own.ravel()].imag / np.pi
    found = lattice.spectra(rows[:, None] + [0, 0.1, 5j], rough=False).values[:, 0]
    np.testing.assert_allclose(found, expected, atol=3e-4)
    # The fifth point of the large cell's mesh holds these four of the small one.
    points = (np.array([0, 5 / SIDE, 0]) + list(product((0, 1), (0, 1), [0]))) / 2
    for spin in (0, 1):
        bands = lattice.along(points, spin)
        traces = np.einsum("kaa->", np.linalg.inv(np.diag(rows[bands.rows]) - bands.hopping))
        assert traces * model.cell.orbitals / len(bands.rows) == pytest.approx(green[spin, 5].sum())


@pytest.mark.parametrize("name", ["plane", "random"])
def test_a_cell_doubled_by_hand_has_the_same_antiferromagnet(model_of, name, tmp_path):
    small, sites = model_of(name, **ANTI, wavevector=NEEL).lattice, len(MATERIALS[name].sites)
    doubled = MATERIALS[name].doubled().lattice(tmp_path / f"{name}_hr.dat")
    spins = np.repeat([1, -1], sites)
    large = build_model(1, -0.1, doubled, **ANTI, wavevector=[0, 0.5, 0], spins=spins).lattice
    assert large.classes == small.classes and large.cell.sites == 2 * small.cell.sites
    zeta, frequencies = some_zeta(len(small.multiplicities))[:, None], np.array([0.6])
    one, other = (each.medium(frequencies).hybridization(zeta).values for each in (small, large))
    np.testing.assert_allclose(one, other, atol=5e-5)


@pytest.mark.slow
def test_an_order_splits_only_the_orbitals_whose_symmetry_it_breaks(model_of):
    neel, stripe = (model_of("mixing", **ANTI, wavevector=q).lattice for q in (NEEL, STRIPE))
    assert (neel.classes, stripe.classes) == ((0, 1, 0, 1), (0, 1, 2, 3))
    assert stripe.paramagnet.classes == (0, 0, 0, 0)
    assert stripe.quasiparticles((0, 1, 0, 1)) is None
    assert len(stripe.quasiparticles(stripe.paramagnet.classes).weights) == 1


def test_the_hybridization_that_a_stripe_causes_between_orbitals_is_counted(tmp_path):
    """The two e_g orbitals of a plane mix only if x and y differ."""
    lobes = {X: np.array([-0.5, 0.75**0.5]), Y: np.array([-0.5, -(0.75**0.5)])}
    pairs = [(0, 0), (1, 1), (0, 1), (1, 0)]
    terms = [(R, a, b, -0.4 * x[a] * x[b]) for R, x in lobes.items() for a, b in pairs]
    lattice = Material(hopping_model(2, *terms), ((0, 1),)).lattice(tmp_path / "eg_hr.dat")
    assert build_model(1, 0, lattice, **ANTI, wavevector=NEEL).attrs["dropped_hybridization"] == 0
    with pytest.warns(InputWarning, match="with this order"):
        stripe = build_model(1, 0, lattice, **ANTI, wavevector=STRIPE)

    # The direct sum, with Σ = ±σ/2 on alternate rows, where σ is the wider orbital's deviation.
    k = 2 * np.pi * (np.indices((32, 32)).reshape(2, -1, 1, 1) + 0.5) / 32
    x, y = (
        -0.8 * np.cos(along) * np.outer(v, v) for along, v in zip(k, lobes.values(), strict=True)
    )
    deviation, unit, shares = np.sqrt(np.mean((x + y) @ (x + y), axis=0)[1, 1]), np.eye(2), []
    for sign in (1, -1):
        z = deviation * np.array([-1.3 + 1j, 0.1 + 0.8j, 1.2 + 1j])[:, None, None, None] * unit
        exchange = sign * deviation / 2 * unit
        green = np.linalg.inv(
            np.block([[z - exchange - y, 0 * z - x], [0 * z - x, z + exchange - y]])
        )
        size = np.abs(z[:, 0] - exchange - np.linalg.inv(green.mean(axis=1)[:, :2, :2])).max(axis=0)
        shares.append(size[0, 1] / size.diagonal().max())
    assert stripe.attrs["dropped_hybridization"] == pytest.approx(max(shares), rel=0.01)


def test_an_order_may_split_equivalent_sites(tmp_path):
    dimer = Material(hopping_model(2, (HOME, 0, 1, 0.4), (X, 1, 0, 0.4)), ((0,),))
    chain = dimer.shifted([0, -1]).doubled().doubled().lattice(tmp_path / "chain_hr.dat")
    model = build_model(1, 0, chain, **ANTI, spins=[1, 1, 1, -1])
    assert model.cell.sites == ((0,), (1,), (0,), (2,)) == model.paramagnet.cell.sites
    assert len(build_model(1, 0, chain, **ANTI, spins=[1, 1, -1, -1]).sites) == 1


def test_sites_that_an_order_splits_stay_in_step_with_their_classes_in_a_noisy_file(
    tmp_path, monkeypatch
):
    # Wannier90's interpolation leaves such a spread, and an order's probe must overlook that much.
    monkeypatch.setattr(LocalProbe, "_spread", lambda *_: 0.005)
    plane = one_band(2).doubled(0).doubled(1)
    # The odd site's two neighbours differ by less, but by more than the paramagnet's probe allows.
    plane.hoppings[HOME][[0, 1, 2, 3], [1, 0, 3, 2]] += 0.01
    model = build_model(1, 0, plane.lattice(tmp_path / "plane_hr.dat"), **ANTI, spins=[1, 1, 1, -1])
    assert model.cell.sites == ((0,), (1,), (2,), (3,))
    assert model.lattice.orbital_classes == (0, 1, 2, 3)


def test_a_fixed_mesh_orders_like_its_hoppings_whatever_the_ligands_basis(model_of, tmp_path):
    points, matrices = on_mesh(PLANE.hoppings, [SIDE, SIDE, 1])
    rng = np.random.default_rng(0)
    turns = np.tile(np.eye(3), (SIDE**2, 1, 1))
    turns[:, 1:, 1:] = np.linalg.qr(rng.normal(size=(SIDE**2, 2, 2)))[0]
    order, path = rng.permutation(SIDE**2), tmp_path / "plane.hk"
    lines = w2dynamics_lines(
        2 * np.pi * (points[order] - (points[order] > 0.5)), (turns @ matrices @ turns.mT)[order]
    )
    path.write_text("\n".join(lines))
    fixed = build_model(1, 2 / 3, {"file": path, "sites": [[1]]}, **ANTI)
    assert fixed.wavevector == tuple(NEEL)
    zeta, lattices = (
        some_zeta(3)[:, None],
        (fixed.lattice, model_of("plane", 1, 2 / 3, **ANTI).lattice),
    )
    one, other = (each.medium(np.array([0.6])).hybridization(zeta).values for each in lattices)
    np.testing.assert_allclose(one, other, atol=2e-4)


def test_the_field_is_on_every_orbital_and_the_free_reference_knows_none(model_of):
    plain, model = (model_of("plane", U=8, delta=0.6, field=h) for h in (0, 0.3))
    levels = np.repeat(plain.class_levels(), 2) + 0.3 * np.array([-1, 1, -1, 1])
    np.testing.assert_allclose(model.class_levels(), levels)
    assert model.polarisations().tolist() == [1, -1, 2, -2]
    assert (model.dft_reference, model.levels) == (plain.dft_reference, plain.levels)
    assert model.paramagnet == model and model.without_magnetism == plain
    # At infinite T, each of the six spin-orbitals adds n₀(1 − n₀) h² to the variance of H.
    expected = np.array(high_temperature_series(plain)) - [0, 6 * 0.8 * 0.2 * 0.3**2]
    np.testing.assert_allclose(high_temperature_series(model), expected)


def test_a_field_on_the_sites_tells_them_apart_by_its_size(model_of):
    plain = model_of("doubled plane")
    assert len(with_site_fields(plain, (0, 0, 0), [0.1, -0.1]).sites) == 1
    model = with_site_fields(plain, (0, 0.5, 0), [0, -0.1])
    np.testing.assert_allclose(model.spin_levels - np.c_[list(model.levels)], [[0, 0], [-0.1, 0.1]])
    assert model.site_moments(np.array([[0.5, 0.25], [1, 0.5]])).tolist() == [0.25, -0.5]
    assert not with_site_fields(plain, (0, 0, 0), [0.1, 0.1]).polarisations()[2:].any()


def dressed(model, levels, omega):
    """The spectrum of free electrons whose rows of ζ have these levels."""
    record = Dressed(model, 0.1, lambda x: x - np.c_[list(levels)] + 0j, True, {}).record(omega)
    return record.to_dataset().spectral_function


@pytest.mark.parametrize("name", ["square", "doubled plane"])
def test_a_field_shifts_the_spectrum_of_each_spin(model_of, name):
    plain, model, omega = model_of(name), model_of(name, field=0.1), np.linspace(-0.9, 0.9, 7)
    found = dressed(model, model.class_levels().reshape(-1, 2).T.ravel(), omega)
    assert found.dims == ("spin", *["orbital"] * model.lists_orbitals, "omega")
    for spin in (1, -1):
        expected = dressed(plain, plain.class_levels(), omega + 0.1 * spin)
        np.testing.assert_allclose(found.sel(spin=spin), expected, atol=2e-3)


def test_a_staggered_level_opens_a_gap_on_the_real_axis(model_of):
    model, omega = model_of("frustrated", **ANTI, wavevector=NEEL), np.linspace(-2, 2, 2001)
    found, (hopping, classes) = dressed(model, [-0.5, 0.5], omega), direct(model)
    values, vectors = np.linalg.eigh(hopping[None] + diagonal(classes - 0.5))
    below = np.einsum("skab,skb->sa", np.abs(vectors) ** 2, values < 0) / SIDE**2
    np.testing.assert_allclose(found.integrate("omega"), 1, atol=5e-3)
    np.testing.assert_allclose(
        found[:, :1001].integrate("omega"), by_class(below, classes), atol=5e-3
    )
    assert found.sel(omega=slice(-0.4, 0.15)).max() < 1e-6


@pytest.mark.slow
def test_bound_settles_in_the_gaps_of_two_unlike_bands():
    options = {"method": "bound", "interaction": "density", "J": 0.3} | ANTI
    wide, narrow = (
        gutz.solve(2, 0, 0.05, orbitals=2, widths=x, **options) for x in ([1, 0.7], [0.7, 1])
    )
    assert wide.converged and narrow.converged and wide.magnetization > 1.8
    np.testing.assert_allclose(wide.orbital_filling, 1, atol=1e-6)
    assert wide.free_energy.item() == pytest.approx(narrow.free_energy.item(), abs=1e-7)


@pytest.mark.parametrize("method", ["tdvp", "bound"])
def test_the_spectra_of_free_electrons_hold_their_moment(method):
    omega = np.linspace(-1.5, 1.5, 3001)
    found = gutz.spectrum(0, -0.2, 0.05, omega, method, field=0.2).spectral_function
    up, down = (found * expit(-omega / 0.05)).integrate("omega").values
    m = gutz.solve(0, -0.2, 0.05, method=method, field=0.2).magnetization.item()
    np.testing.assert_allclose([up + down, up - down], [0.8, m], atol=1e-4)


def test_a_mesh_that_lacks_the_rotation_between_two_sublattices_is_no_staggered_field(tmp_path):
    terms = [(R, 1, 0, -0.25) for R in (HOME, X, Y, (1, 1, 0))] + [(X, 0, 0, 0.1), (Y, 1, 1, 0.1)]
    turned = Material(hopping_model(2, *terms), ((0,), (1,))).lattice(tmp_path / "turned_hr.dat")
    lattice = build_model(1, -0.2, turned, spins=[1, -1], **ANTI).lattice
    free = lattice.quasiparticles(lattice.classes)
    up, down = free(np.full((1, free.pairs.shape[1]), 30.0), np.zeros((1, 2)), mesh=2).filling[0]
    assert up == pytest.approx(down, abs=1e-13)
    up, down = lattice.medium(np.array([0.01])).hybridization(np.full((2, 1), 0.01j)).values
    assert up == pytest.approx(down, abs=1e-13)
