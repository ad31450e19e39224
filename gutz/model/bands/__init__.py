"""Lattices that are a density of states for each orbital."""
