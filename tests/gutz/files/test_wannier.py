"""Reading `seedname_hr.dat`: what it sets, what is refused, and what is said about it."""

import random

import numpy as np
import pytest

import gutz
from gutz.files import CACHE_VARIABLE
from gutz.files.hamiltonians import read_hamiltonian
from gutz.lattices import projected
from gutz.model.units import EV_PER_KELVIN
from gutz.options import build_model
from support.bands import find_band, find_bands
from support.wannier import chains, hopping_model, hr_lines, t2g

pytestmark = pytest.mark.filterwarnings("ignore::gutz.files.text.InputWarning")

ORIGIN, X, Y, XX, XY = (0, 0, 0), (1, 0, 0), (0, 1, 0), (2, 0, 0), (1, 1, 0)
BACK = (-1, 0, 0)
# Chains, as their sums are quick.
PAIR = hopping_model(
    2, (X, 0, 0, -0.5), (XX, 0, 0, 0.1), (X, 1, 1, -0.2), (X, 0, 1, 0.1), (ORIGIN, 1, 1, 0.3)
)
LINES = hr_lines(PAIR, weight=lambda R: 1 + R[0] ** 2)
HEAD, ROWS = LINES[:4], LINES[4:]


def test_the_file_sets_orbitals_levels_and_units(write):
    path = write(LINES)
    model = build_model(1, 0, path, J=0.2, levels=[0.1, 0], widths=[1, 2])
    assert model.lattice_means == (0, 0.3) and model.levels == (0.1, 0.3)
    # A width multiplies the hopping between two orbitals by its square root.
    variances = [2 * (0.25 + 0.01) + 2 * 0.01, 4 * 2 * 0.04 + 2 * 0.01]
    assert model.lattice.hopping_variance == pytest.approx(sum(variances), rel=1e-12)
    path = write(chains(2, (XX, 0, 0, 0.1)))
    model = build_model(1, 0, path, widths=[1, 2])
    assert [band.variance for band in model.bands] == pytest.approx([0.52, 2], rel=1e-5)
    curve = gutz.solve(1, 0, 290 * EV_PER_KELVIN, lattice=path, orbitals=2)
    assert curve["T"].item() == pytest.approx(0.0249903, abs=1e-7)
    assert (curve.energy.units, curve.U.units, curve.entropy.units) == ("eV", "eV", "k_B")
    assert gutz.solve(1, 0, 1).energy.units == "D"


SHAPES = {
    "no weights": hr_lines(PAIR),
    "an empty title": ["", *LINES[1:]],
    "a number as the title": ["2026", *LINES[1:]],
    "numbers as the title": ["1 2.5", *LINES[1:]],
    "two titles": ["SrVO3", *LINES],
    "a weight on each line": [*HEAD[:3], *HEAD[3].split(), *ROWS],
    "reversed": HEAD + ROWS[::-1],
    "R as the fast index": HEAD + [row for start in range(4) for row in ROWS[start::4]],
    "R = 0 first": [*HEAD[:3], "1 5 2 2 5", *ROWS[8:12], *ROWS[:8], *ROWS[12:]],
    "Fortran's exponents": HEAD + [row + "D+00" for row in ROWS],
    "spaced out": [line.replace("   ", "\t") + " \r\n" for line in LINES],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_same_numbers_have_the_same_fingerprint_on_every_machine(shape, write):
    path = write(SHAPES[shape], "any name", "utf-16" if " " in shape else "utf-8")
    bands = find_bands(path)
    assert [band.fingerprint for band in bands] == [
        "crystal:3d2218c97c065a6e.1",
        "crystal:3d2218c97c065a6e.2",
    ]


@pytest.mark.parametrize(("decimals", "rounding"), [(2, 1e-6), (4, 1e-4), (5, 1e-5), (9, 1e-6)])
def test_the_longest_number_tells_the_rounding(decimals, rounding, write):
    rows = [f"{R} 0 0 1 1 {0.5 * abs(R):.{decimals if R else 1}f} 0.0" for R in (0, 1, -1)]
    read = read_hamiltonian(write(["", "1", "3", "1 1 1", *rows]))
    assert read.hamiltonian.rounding == pytest.approx(rounding)


def test_a_table_is_a_table_under_any_name(write):
    band = find_band(write(["0 0", "0.5 1", "1 0"], "dos_hr.dat"))
    assert band.mean == pytest.approx(0.5)


def test_the_shifts_beside_the_file_are_used(write):
    # A mesh of two k points puts both neighbours at R = ±1, with weight 2.
    bond = hopping_model(2, (ORIGIN, 0, 1, 0.8), (X, 0, 0, 0.1), (X, 1, 1, 0.1))
    path = write(hr_lines(bond, weight=lambda R: 1 + abs(R[0])))
    before = find_band({"file": path, "orbitals": 1})
    entries = ["## written with use_ws_distance=.true."]
    for R, m, n in np.ndindex(3, 2, 2):
        shifts = ["0 0 0", f"{n - m} 0 0"][: 1 + (R == 1 and m != n)]
        entries += [f"{R - 1} 0 0 {m + 1} {n + 1}", str(len(shifts)), *shifts]
    write(entries, "a_wsvec.dat")
    after = find_band({"file": path, "orbitals": 1})
    assert (before.variance, after.variance) == pytest.approx((0.66, 0.34), rel=1e-5)
    assert "a_wsvec.dat" in after.description and after.fingerprint != before.fingerprint
    for damaged in (entries[:-1], entries[:-3], [*entries, "end"]):
        write(damaged, "a_wsvec.dat")
        with pytest.raises(ValueError, match=r"a_wsvec\.dat"):
            find_band({"file": path, "orbitals": 1})


def test_shifts_that_wannier90_has_applied_are_not_applied_again(write):
    model = hopping_model(1, (X, 0, 0, 0.5))
    alone = find_band(path := write(model))
    title = "## written on 20Dec2026 at 09:30:00 with use_ws_distance=.true.  write_ndegen_applied="
    entries = [line for R in (-1, 0, 1) for line in (f"{R} 0 0 1 1", "2", "0 0 0", f"{R} 0 0")]
    # The entries are those of the rows before the shifts, and may be as many by chance.
    for listed in (entries, entries[4:8]):
        write([f"{title}.true.", *listed], "a_wsvec.dat")
        assert find_band(path).fingerprint == alone.fingerprint
    assert "already" in find_band(path).description
    with pytest.raises(ValueError, match=r"a_wsvec.dat: .*weights"):
        find_band(write(hr_lines(model, weight=lambda R: 1 + abs(R[0]))))
    write([f"{title}.false.", *entries], "a_wsvec.dat")
    assert find_band(write(model)).variance == pytest.approx(alone.variance / 2, rel=1e-5)


def test_the_orbitals_have_numbers_and_no_names(write):
    with pytest.raises(ValueError, match=r"'dxy'.*1, 2, 3"):
        find_bands({"file": write(t2g()), "orbitals": ["dxy", "dyz"]})


@pytest.mark.parametrize(("change", "same"), [(2e-6, True), (2e-4, False)])
@pytest.mark.parametrize("R", [ORIGIN, X, XX])
def test_orbitals_are_equivalent_up_to_rounding(R, change, same, write):
    model = hopping_model(3, (X, 0, 0, -0.5), (Y, 1, 1, 0.5), (X, 2, 2, -0.5), (R, 2, 2, change))
    first, second, third = find_bands(write(model))
    assert first is second and (first is third) == same
    assert (first.fingerprint == third.fingerprint) == same
    assert third.symmetric == (same or R != XX)


EVEN = [(X, 0, 1, 0.1), (BACK, 0, 1, 0.1)]


def test_the_phase_of_an_orbital_is_no_spin_orbit_coupling(write):
    real, turned = (
        find_band({"file": write(chains(2, (ORIGIN, 0, 1, 0.3 * phase))), "orbitals": 1})
        for phase in (1, 0.6 + 0.8j)
    )
    assert turned.variance == pytest.approx(real.variance)


def spinors(model, *terms):
    doubled = {R: np.kron(matrix, np.eye(2)) for R, matrix in model.items()}
    extra = hopping_model(len(doubled[ORIGIN]), *terms)
    return {R: matrix + extra.get(R, 0) for R, matrix in doubled.items()}


L_DOT_S = [(0, 2, 1j), (1, 3, -1j), (0, 5, -1), (1, 4, 1), (2, 5, 1j), (3, 4, 1j)]
RASHBA = [(X, 0, 1, 0.05), (BACK, 0, 1, -0.05), (Y, 0, 1, 0.05j), ((0, -1, 0), 0, 1, -0.05j)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (spinors(t2g(), *((ORIGIN, m, n, 0.01 * x) for m, n, x in L_DOT_S)), "spin-orbit"),
        (spinors(hopping_model(1, (X, 0, 0, 1), (Y, 0, 0, 1)), *RASHBA), "spin-orbit"),
        (chains(2, (ORIGIN, 0, 1, 0.05j), *EVEN), "spin-orbit .* 0.05 eV.* 1 and 2"),
        (LINES[:-3], "short.*119.* 140"),
        ([*LINES[:-1], LINES[-1][:22]], "short"),
        ([*HEAD, ROWS[0][:-10], ROWS[1] + " 0", *ROWS[2:]], "R1 R2 R3"),
        (LINES[:3], "short.*5 weights"),
        (LINES[:1], "short.*orbitals"),
        ([*LINES, LINES[-1]], "long.*147.* 140"),
        ([*LINES[:-1], LINES[-2]], "2 0 0 1 2 .*same"),
        ([*LINES[:-1], "2 0 0 2 2 0.5 0"], r"Hermitian.*2 2.*\(-2, 0, 0\)"),
        ([*LINES[:-1], "2 0 0 2 3 0 0"], "2 0 0 2 3 .*1 and 2"),
        ([*LINES[:-1], "2 0 0.5 2 2 0 0"], "2 0 0.5 .*integers"),
        ([*LINES[:-1], "2 0 0 2 2 NaN 0"], "line 24: 'NaN'"),
        ([*LINES[:-1], "3 0 0 2 2 0 0"], "6 .*vectors.*5 weights"),
        ([*HEAD, "-2 0 0 1 1 ****** 0", *ROWS[1:]], "line 5: "),
        ([*HEAD, "-2 0 0 1 1-1234.500000 0", *ROWS[1:]], "line 5: "),
        (LINES[1:], "weights"),
        (HEAD + random.Random(0).sample(ROWS, len(ROWS)), "weights.*sort"),
        ([*HEAD[:3], "5 2 0 2 5", *ROWS], "5 weights"),
        ([*HEAD[:3], *ROWS], "5 weights"),
        (["", "1", "2", "1 1", "0 0 0 1 1 0 0", "1 0 0 1 1 1 0"], "Hermitian"),
        (hopping_model(1, (ORIGIN, 0, 0, 1)), "bandwidth.* 0 eV"),
    ],
)
def test_what_the_models_cannot_hold_gets_one_line(content, message, write):
    with pytest.raises(ValueError, match=f"^[^\n]*a_hr.dat.*{message}[^\n]*$"):
        find_bands(write(content))


@pytest.mark.parametrize(
    ("keys", "orbitals", "message"),
    [
        ({}, 1, "orbitals is 1.* 2"),
        ({"orbitals": [2]}, 2, "orbitals is 2.* 1"),
        ({"orbitals": [3]}, None, "orbital 3.* 2"),
        ({"orbitals": [0, 1]}, None, "orbitals.*'0'"),
        ({"orbitals": [1, 1]}, None, "1 .*twice"),
        ({"orbitals": [1, 2, 3, 4, 5, 6]}, None, "6 orbitals.* 5"),
        ({"window": [0, 1]}, None, "window"),
        ({"unit": "Ry"}, None, "unit.*'Ry'"),
    ],
)
def test_a_choice_that_the_file_cannot_meet_is_refused(keys, orbitals, message, write):
    with pytest.raises(ValueError, match=message):
        gutz.solve(1, 0, 1, lattice={"file": write(LINES), **keys}, orbitals=orbitals)


def test_the_sum_is_kept_on_disk_and_a_damaged_one_is_mended(write, tmp_path, monkeypatch):
    sums, projection = [], projected.projection
    monkeypatch.setattr(
        projected, "projection", lambda *given: sums.append(1) or projection(*given)
    )
    # Under another name the file is new to this process, as it is to each job.
    names = (f"{number}_hr.dat" for number in range(9))

    def outline():
        return np.array(find_band({"file": write(LINES, next(names)), "orbitals": 1}).outline())

    monkeypatch.delenv(CACHE_VARIABLE, raising=False)
    first = outline()
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path / "kept"))
    assert np.array_equal(outline(), first) and np.array_equal(outline(), first) and len(sums) == 2
    (kept,) = (tmp_path / "kept").iterdir()
    whole = kept.read_bytes()
    kept.write_bytes(whole[:-9] + b"1" + whole[-8:])
    assert np.array_equal(outline(), first) and len(sums) == 3 and kept.read_bytes() == whole
    monkeypatch.setenv(CACHE_VARIABLE, str(kept / "no folder"))
    assert np.array_equal(outline(), first)


def test_weights_that_fit_two_orders_of_the_rows_are_refused(write):
    blocks = [ROWS[4 * R : 4 * R + 4] for R in (1, 0, 2, 4, 3)]
    with pytest.raises(ValueError, match=r"weights.*sort"):
        find_bands(write(HEAD + [row for rows in zip(*blocks, strict=True) for row in rows]))
