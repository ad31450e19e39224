import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gutz.files.beside import stamp
from gutz.files.text import read_text

WESTERN = "ab 01,.#-\näéàÅµ°±–’²€"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@settings(max_examples=50, deadline=None, derandomize=True)
@given(data=st.data())
def test_even_a_few_letters_come_back_as_they_were_saved(encoding, tmp_path_factory, data):
    # Between spaces, no letters of Windows-1252 are also valid UTF-8.
    letters = WESTERN if encoding == "cp1252" else WESTERN + "−δβ↑⟨表П"
    text = " ".join(data.draw(st.text(letters)))
    path = tmp_path_factory.getbasetemp() / "letters.txt"
    path.write_bytes(text.encode(encoding))
    assert read_text(path, 10_000) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_one_letter_deep_in_a_large_file_decides(encoding, tmp_path):
    text = "  0.123456 -0.000000\n" * 600_000 + "# Müller’s\n1 2\n"
    (tmp_path / "large.dat").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "large.dat", 20_000_000)[-30:] == text[-30:]


@pytest.mark.parametrize(("length", "seconds_later"), [(10, 0), (6_000_000, 1)])
def test_a_changed_last_byte_changes_the_stamp(length, seconds_later, tmp_path):
    def stamp_of(last, time):
        (path := tmp_path / "a.dat").write_bytes(b"0" * length + last)
        os.utime(path, (time, time))
        return stamp(path)

    assert stamp_of(b"1", 100) == stamp_of(b"1", 100) != stamp_of(b"2", 100 + seconds_later)
