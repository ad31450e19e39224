import numpy as np
import pytest

from gutz.files.k_path import corner_texts, path_of_corners, read_k_path

WIN = """num_wann = 3
Begin Unit_Cell_Cart ! a tetragonal cell
bohr
 4.0d0 0 0
 0 4.0 0
 0 0 12
End Unit_Cell_Cart
# begin kpoint_path
BEGIN KPOINT_PATH
G 0.0 0.0 0.0\tX 0.5 0.0 0.0  # the first leg

Z 0 0 0.5 G 0 0 0
end kpoint_path
"""


def test_a_win_file_gives_the_path_with_its_true_lengths_and_jumps(tmp_path):
    (win := tmp_path / "a.win").write_text(WIN, newline="\r\n")
    points, _, corners = read_k_path(win).sampled(9)
    assert corners == [(0, "G"), (pytest.approx(0.75), "X|Z"), (1, "G")]
    np.testing.assert_allclose(points[[3, 7]], [[0.25, 0, 0], [0, 0, 0.25]], atol=1e-12)
    own = read_k_path(win, path_of_corners(("Z 0 0 0.5", "G 0 0 0", "X 0.5 0 0")))
    assert own.sampled(2)[2][1] == (pytest.approx(0.25), "G")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Z 0 0 0.5", "Z 0 0.5", "not two corners"),
        ("end kpoint_path", "", "has no end"),
        ("0 0 12", "0 8 0", "independent vectors"),
    ],
)
def test_a_faulty_win_file_is_named(old, new, message, tmp_path):
    (win := tmp_path / "a.win").write_text(WIN.replace(old, new))
    with pytest.raises(ValueError, match=f"a.win: .*{message}"):
        read_k_path(win)


@pytest.mark.parametrize(
    "corner", ["X 1/2 0 0", "X 0,5 0 −0", ["X", 0.5, 0, 0], {"X": [0.5, 0, 0]}]
)
def test_a_corner_may_be_written_in_several_ways(corner):
    assert corner_texts(["G 0 0 0", corner]) == ("G 0 0 0", "X 0.5 0 0")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("G X M", "must be a list"),
        (["G", "X"], "no label with three numbers"),
        (["G 0 0 0"], "leads nowhere"),
        (["G 0 0 0", "X 1/0 0 0"], "not a number"),
        (["G 0 0 0", "X nan 0 0"], "not a number"),
        (["G 0 0 0", "Γ 0 0 0"], "the same point"),
    ],
)
def test_a_faulty_path_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        corner_texts(given)
