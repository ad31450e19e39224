"""Files that hold H(k) on a fixed mesh: those of w2dynamics and of TRIQS/dft_tools."""
