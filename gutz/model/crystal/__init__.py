"""Lattices that are a whole H(k)."""
