"""Functions of imaginary time and frequency: their basis, and the lattice's equation for them."""
