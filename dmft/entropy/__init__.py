"""Entropy from the energies of many points. Its modules are imported only when used."""
