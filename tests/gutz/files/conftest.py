import pytest

from gutz.files import CACHE_VARIABLE
from support.wannier import hr_lines


@pytest.fixture(autouse=True)
def shared_k_sums(tmp_path_factory, monkeypatch):
    """Many tests write the same hoppings, and their k sum is most of the cost."""
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path_factory.getbasetemp() / "k_sums"))


@pytest.fixture
def write(tmp_path):
    """A file with these lines, or the `_hr.dat` of these hoppings."""

    def write(content, name="a_hr.dat", encoding="utf-8"):
        lines = hr_lines(content) if isinstance(content, dict) else content
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding)
        return tmp_path / name

    return write
