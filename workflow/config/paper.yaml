# The sizes of the published results. Each goes to the study's notebooks and runs that name it.
interactive_kf:
  seeds: 8
  double_well_steps: 100000
  lorenz_steps: 20000
textbook:
  seeds: 4
  duration: 1000
  cycles: 5000
spekf_regimes:
  seeds: 20
  duration: 840
  particles: 1000
