# The paper's grid on the solver that the paper used, TRIQS cthyb, and on both of ours beside it.
# It takes over an hour of CPU time. Add dmft.triqs.python, or use --sdm conda, unless this Python
# has TRIQS.
name: paper-triqs
methods: [tdvp, bound]
dmft:
  solver: triqs
  tolerance: 1.0e-3
  cross_check: [segment, ed]
