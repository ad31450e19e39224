import pytest

from gutz.model.lattices import find_band
from gutz.model.point import Point
from gutzbench.config.overlay import Datum, read_overlay

CLEAN = "label,U,delta,T,energy,energy_err\nmy data,2,-0.2,0.1,-0.2,0.001\nmy data,2,0,0.5,0.03,\n"
EXPECTED = [
    Datum("my data", Point(2, -0.2, 0.1), "energy", -0.2, 0.001),
    Datum("my data", Point(2, 0, 0.5), "energy", 0.03, 0),
]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("# für später\nRun 3\n\n" + CLEAN.replace(",", ";").replace(".", ",")).encode("latin-1"),
        CLEAN.replace("\n", "\r\n,,,\r\n").replace("0.001", "1.0D-3").replace("-", "−").encode(),
        b"Label,u,Filling,beta,E,E_err\nmy data,2.0,1,2,0.03\nmy data,2,0.8,10,-0.2,1e-3\n",
    ],
)
def test_reads_the_same_however_it_is_written(content, tmp_path):
    (tmp_path / "data.csv").write_bytes(content)
    assert read_overlay(tmp_path / "data.csv", find_band("bethe"), [0]).data == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace("energy,", "enrgy,"),
            "line 1: unknown column 'enrgy'; did you mean 'energy'",
        ),
        (CLEAN.replace("label", "filling"), "line 1: give exactly one of .* delta and filling"),
        (CLEAN.replace("0.5", "0"), "line 3: T must be positive"),
        (CLEAN.replace("0.5", ""), "line 3: T is missing"),
        (CLEAN.replace("0.03", "NaN"), "line 3: 'NaN' is not a finite number"),
        (CLEAN.replace("0.001", "0,001"), "line 2: more cells than the header"),
        ("1,2,3\n", "no header line"),
    ],
)
def test_a_mistake_is_refused_with_its_line(content, message, tmp_path):
    (tmp_path / "data.csv").write_text(content)
    with pytest.raises(ValueError, match=f"data.csv.*{message}"):
        read_overlay(tmp_path / "data.csv", find_band("bethe"), [0])
