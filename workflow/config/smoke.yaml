# Sizes that only show that everything runs. Verdicts at this scale mean nothing.
interactive_kf:
  reading: declared
  seeds: 2
  double_well_steps: 3000
  lorenz_steps: 1000
textbook:
  seeds: 2
  duration: 40
  cycles: 200
spekf_regimes:
  reading: declared
  seeds: 2
  duration: 100
  particles: 100
superresolution:
  reading: declared
  seeds: 2
  cycles: 60
  tbhi_duration: 20
  mmt_spin_up: 20
  mmt_duration: 100
  qg_cutoff: 21
  qg_spin_up: 5
  qg_duration: 1.5
navier_stokes:
  reading: declared
  cutoff: 16
  spin_up_time: 10
  condensation_time: 5
  training_steps: 4000
  scoring_time: 8
  cycles: 40
  long_cycles: 24
superparameterization:
  seeds: 2
  cycles: 4
  members: 10
ensembles:
  seeds: 2
  lorenz_cycles: 100
  cycles: 6
