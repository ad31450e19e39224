"""Dynamical mean-field theory for Hubbard models of up to three orbitals, with error bars."""

from dmft.api import solve

__all__ = ["solve"]
