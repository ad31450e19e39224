"""Finite-temperature Gutzwiller approximations for Hubbard models of up to three orbitals."""

from gutz.methods import ground_state, solve

__all__ = ["ground_state", "solve"]
