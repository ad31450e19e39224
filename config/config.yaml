# The paper's comparison. Any other config is laid over this one, and needs only what differs.
# Energies are in units of the half-bandwidth D, and k_B = 1. A lattice from a file has its own unit.

name: paper           # the results go to results/<name>/
lattice: bethe        # bethe, square, cubic, hypercubic, a density of states, or a Wannier90 _hr.dat
# To choose among a file's numbers: lattice: {file: dos.dat, columns: [1, 2, 3], window: [-2, 3]}
# To name each correlated atom's orbitals: lattice: {file: my_hr.dat, sites: [[1, 2, 3], [4, 5, 6]]}
structures:           # in place of `lattice`, several to compare. The numbers are per site
# small: {lattice: small_hr.dat, dft_energy: -12.31, volume: 55.1}

model:
  orbitals:           # 1 to 5, if not as the lattice has; one atom's filling is orbitals * (1 + delta)
  J: 0                # Hund's coupling; or give `J_over_U`
  interaction: kanamori   # or density, without spin flips; or slater-density, for five orbitals
  levels:             # an on-site energy for each orbital
  widths:             # a factor on each orbital's band
  field: 0            # h in -h (N_up - N_down); or give `tesla`, for a lattice in eV
  order: none         # or antiferromagnet, or ferromagnet
  wavevector:         # of an antiferromagnet, such as [1/2, 1/2, 0]; if empty, the most unstable
  spins:              # the sign of each of its sites, such as [1, -1]; if empty, all 1
  double_counting: auto   # fll, amf, held, a number, or one for each site; auto is fll or 0

# An axis is a number, a list, or a range such as {from: 0.02, to: 10, points: 14, spacing: log}.
grid:
  U: [1, 1.5, 2, 3, 4]
  delta: [0, -0.2]    # the doping of each orbital; or give `filling`, the electrons per site
  T: [0.02, 0.035, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 2, 4, 10]    # or `beta`, `kelvin`
  J:                  # an axis in place of model.J, such as [0.3, 0.65]
  double_counting:    # an axis in place of model.double_counting, such as [fll, amf, 2.5]
  field:              # an axis in place of model.field, such as [0, 0.01]; or give `tesla`

methods: auto         # a list from tdvp, bound and ghost; auto takes all that can do the model
ghost:
  B:                  # auxiliary orbitals: 1, 3 or 5; if empty, 3, or 5 where three are too few
curve_points: 60      # temperatures along the lines of the figures
k_path: []            # corners for A(k, omega), such as [G 0 0 0, X 1/2 0 0]; or those of a .win file
susceptibility: false # true adds chi(T), chi(q) along that path, and whether the paramagnet is stable

dmft:
  solver: auto        # segment, matrix, triqs or ed; auto takes triqs where it is installed
  tolerance: 3.0e-4   # the standard error to reach in d, and in E/max(1, T) per orbital
  weight_tolerance:   # the same for each orbital's Z, such as 0.01; if empty, Z is not asked for
  susceptibility_tolerance: 0.01   # the relative error to reach in chi
  seed: 0
  start: metal        # or insulator, or both: the branch to take where two coexist
  max_iterations: 200 # a point that needs more is flagged as unconverged
  threads:            # cores for each point; if empty, costly points get those that would idle
  entropy: true       # add the temperatures that the entropy integral lacks
  cross_check: []     # repeat the grid with these solvers, such as [ed]
  triqs:
    python:           # the Python that has TRIQS, if it is not this one
    ranks: 1          # MPI ranks for each point
    launcher:         # mpirun, unless you name another

overlay: []           # tables of data to draw over the figures
partial: false        # true merges and draws the finished points, and computes no others
