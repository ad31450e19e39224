# The antiferromagnet and its Neel temperature: see figures/figure1.png and figures/neel.png.
name: neel
model:
  order: antiferromagnet
grid:
  U: [1, 1.5, 2, 3, 4, 6]
  delta: 0
  T: [0.02, 0.03, 0.045, 0.07, 0.09, 0.12, 0.2, 0.3, 0.5, 1]
dmft:
  solver: segment
  tolerance: 1.0e-3
