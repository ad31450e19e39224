"""Real TRIQS, from this Python or from the one that GUTZBENCH_TRIQS_PYTHON names."""

import os

import pytest

from dmft.solvers.cthyb.installation import Installation

PYTHON = os.environ.get("GUTZBENCH_TRIQS_PYTHON")
needs_triqs = pytest.mark.skipif(
    not Installation(PYTHON).version(), reason="needs TRIQS: set GUTZBENCH_TRIQS_PYTHON"
)
