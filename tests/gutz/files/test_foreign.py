"""Formats that are recognised, but cannot be read."""

import gzip

import pytest

from gutz.lattices import find_lattice

DATE = b"written on 20Dec2026 at 09:30:00 "


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.HWR", b"Real-space Hamiltonian in Wannier Gauge\n", "OpenMX.*openmx2dcore"),
        ("dat.h_mat_r", b"#transfer\n#1:R1, 2:R2, 3:R3 (lattice vector)\n", "RESPACK.*respack2"),
        ("a.chk", b"!\0\0\0" + DATE + b"!\0\0\0\x04\0\0\0", "checkpoint.*write_hr"),
        ("a.chk.fmt", DATE + b"\n4\n0\n", "checkpoint.*write_hr"),
        ("a.win", b"num_wann = 3\n", ".win.*write_hr"),
        ("input", b"Begin Projections\nV:d\nEnd Projections\n", ".win"),
        ("a.win", b"begin explicit_kpath\n0 0 0\n0.25 0 0\n0.5 0.5 0\n", ".win"),
        ("a.amn", b"Created today\n  4  8  4\n 1 1 1 0.1 0.2\n", "projections.*write_hr"),
        ("a.mmn", b"Created today\n  4  8  6\n 1 2 0 0 0\n", "overlaps"),
        ("a.eig", b"    1    1   -5.8\n    2    1    6.2\n", ".eig"),
        ("a_wsvec.dat", b"## " + DATE + b"with use_ws_distance=T\n 0 0 0 1 1\n", "shifts.*_hr.dat"),
        ("case.ctqmcout", b"13.605698\n10\n", "dmftproj.*converter"),
        # The bytes are part of the test's name, so a time stamp would differ between workers.
        ("a_hr.dat.gz", gzip.compress(b"1\n", mtime=0), "compressed.*unpack"),
        ("a.h5", b"version https://git-lfs.github.com/spec/v1\n", "LFS"),
    ],
)
def test_each_gets_one_line_with_its_name_and_a_way_on(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"^[^\n]*{name}: [^\n]*{message}[^\n]*$"):
        find_lattice(tmp_path / name)


@pytest.mark.parametrize("name", ["a.win", "a.eig", "a.amn", "a.hk", "a_tb.dat", "a.h5", "a.HSX"])
def test_a_table_is_a_table_under_any_name(name, write):
    (band,) = find_lattice(write(["1 0", "2 1", "3 0"], name)).bands
    assert band.mean == pytest.approx(2)
