# How far is DMFT itself from the exact answer in three dimensions? The overlay has both, from
# Fuchs et al., Phys. Rev. Lett. 106, 030401 (2011). It is in units of t, and the grid in D = 6t.
name: cubic
lattice: cubic
grid:
  U: [0.666666666667, 1.33333333333, 2]   # U/t = 4, 8 and 12
  delta: 0
  beta: [15, 12, 6, 3, 1.5, 0.75]         # T/t = 0.4, 0.5, 1 and 2, as in the overlay; 4 and 8
curve_points: 40
dmft:
  solver: segment
overlay: cubic-fuchs.csv
