"""What `tdvp` and `bound` share for several orbitals: the matrix φ, the bands, the results."""
