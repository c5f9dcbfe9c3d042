# The sizes of the published results. Each goes to the study's notebooks and runs that name it.
interactive_kf:
  reading: declared
  seeds: 8
  double_well_steps: 100000
  lorenz_steps: 20000
textbook:
  seeds: 4
  duration: 1000
  cycles: 5000
spekf_regimes:
  reading: declared
  seeds: 20
  duration: 840
  particles: 1000
superresolution:
  reading: declared
  seeds: 5
  cycles: 1000
  tbhi_duration: 2000
  mmt_spin_up: 2000
  mmt_duration: 6000
  qg_cutoff: 85
  qg_spin_up: 40
  qg_duration: 40
navier_stokes:
  reading: declared
  cutoff: 115
  spin_up_time: 10
  condensation_time: 350
  training_steps: 12000
  scoring_time: 16
  cycles: 250
  long_cycles: 3200
superparameterization:
  seeds: 4
  cycles: 60
  members: 100
ensembles:
  seeds: 5
  lorenz_cycles: 2000
  cycles: 200
