"""Dynamical mean-field theory for Hubbard models of up to five orbitals, with error bars."""

from dmft.api import neel_temperature, solve

__all__ = ["neel_temperature", "solve"]
