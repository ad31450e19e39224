"""TRIQS cthyb: finding it, the adapter, and the worker that runs in its Python."""
