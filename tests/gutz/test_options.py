import subprocess
import sys

import numpy as np
import pytest

import gutz
from gutz.methods import METHODS
from gutz.model.scope import Scope
from gutz.options import build_model
from support.bands import write_density


@pytest.mark.parametrize(
    ("delta", "filling"),
    [(-1 / 3, 2), (-0.333333333333, 2), (-0.333333, 2), (-0.3333, 2), (0.6667, 5), (0.6666, 5)],
)
def test_a_rounded_third_is_an_integer_filling(delta, filling):
    assert build_model(1, delta, orbitals=3).filling == filling


@pytest.mark.parametrize("delta", [-0.333, -0.33334, 1e-6, -0.9999])
def test_a_small_doping_stays(delta):
    assert build_model(1, delta, orbitals=3).delta == delta


def test_equal_models_are_one_key():
    models = {build_model(2, 0, orbitals=2, J=0.6667, levels=x) for x in ([0, 1], np.arange(2))}
    assert len(models) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"orbitals": 7}, "orbitals.*5.*7"),
        ({"orbitals": 4, "J": 0.1}, "kanamori.*3 orbitals.* density$"),
        ({"orbitals": 5, "J": 0.1}, "slater-density"),
        ({"orbitals": 3, "interaction": "slater-density"}, "five orbitals.*3"),
        ({"orbitals": 5, "interaction": "slater-density", "J": 50}, "J.*U/1.5"),
        ({"orbitals": True}, "orbitals.*number"),
        ({"levels": [0]}, "levels.*2.*1"),
        ({"levels": "0 1"}, "levels.*list"),
        ({"levels": [0, float("nan")]}, "levels.*finite"),
        ({"widths": [1, 1, 1]}, "widths.*2.*3"),
        ({"widths": [1, 0]}, "widths.*0.01"),
        ({"J": 1.01}, "attractive"),
        ({"J": -0.1}, "J.*negative"),
        ({"J": 0.1, "orbitals": 1}, "several orbitals"),
        ({"interaction": "kanamory"}, "'kanamori'"),
        ({"order": "spiral"}, "order 'spiral'"),
        ({"order": "antiferromagnet", "field": 0.1}, "cant"),
    ],
)
def test_each_mistake_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        build_model(3, 0, **{"orbitals": 2} | changes)


def test_a_scope_refuses_in_one_line():
    segments = Scope(orbitals=3, interactions=("density",))
    assert segments.refusal("segment", build_model(3, 0, orbitals=2)) is None
    assert "kanamori" in segments.refusal("segment", build_model(3, 0, orbitals=2, J=0.5))
    with pytest.raises(ValueError, match=r"ghost.*one (band|orbital)"):
        gutz.solve(2, 0, 1, method="ghost", orbitals=2)


@pytest.mark.parametrize("method", METHODS)
def test_one_band_takes_a_level_and_a_width(method, tmp_path):
    lattice = write_density(tmp_path / "skewed.dat", rows=41)
    plain = gutz.solve(2, -0.2, 0.3, method=method, lattice=lattice)
    moved = gutz.solve(1, -0.2, 0.15, method=method, lattice=lattice, levels=[0.7], widths=[0.5])
    mean = build_model(0, 0, lattice).levels[0]
    expected = (plain.energy.item() - 0.8 * mean) / 2 + 0.8 * (mean + 0.7)
    assert moved.energy.item() == pytest.approx(expected, abs=1e-6)
    assert moved.double_occupancy.item() == pytest.approx(plain.double_occupancy.item(), abs=1e-6)


def test_a_model_is_built_without_scipy_or_the_readers():
    code = "from gutz.options import *; build_model(1, 0); import sys; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "gutz.files.density", "gutz.files.mesh"} & set(modules)
