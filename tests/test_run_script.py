"""run.py, before it has an environment."""

import ast
import runpy
import sys

import pytest

from support import ROOT


def test_an_old_python_gets_as_far_as_the_version_message(monkeypatch):
    tree = ast.parse((ROOT / "run.py").read_text(), feature_version=(3, 6))
    annotations = [
        getattr(node, name, None) for node in ast.walk(tree) for name in ("annotation", "returns")
    ]
    # These are evaluated as the file loads, and list[str] or X | None would fail there.
    assert all(isinstance(node, ast.Constant | ast.Name | None) for node in annotations)
    main = runpy.run_path(str(ROOT / "run.py"))["main"]
    monkeypatch.setattr(sys, "version_info", (3, 8, 18))
    with pytest.raises(SystemExit, match=r"needs Python 3\.11 or newer"):
        main([])
