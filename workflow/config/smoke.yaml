# Sizes that only show that everything runs. Verdicts at this scale mean nothing.
interactive_kf:
  seeds: 2
  double_well_steps: 3000
  lorenz_steps: 1000
textbook:
  seeds: 2
  duration: 40
  cycles: 200
spekf_regimes:
  seeds: 2
  duration: 100
  particles: 100
