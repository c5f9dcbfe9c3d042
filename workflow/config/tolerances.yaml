# How `verify` compares a rebuilt table with the committed one; docs/workflow.md explains the rules.
# A row or a column that nothing here names is held tightly, which means within these two bounds.
relative: 1.0e-4
absolute: 1.0e-9

# These columns are never compared.
timings: [seconds, microseconds]

# The rows that come from chaotic runs, in which a rounding error grows. A rule names tables, and
# may narrow itself to some `rows` or `scales`. A row whose `diverged` is above 0 is chaotic too.
chaotic:
  # These turbulent truths depend on the last digits of the FFT and of the exponential function.
  # The Lorenz truths need only basic arithmetic, so they are the same on each CPU.
  - tables: [navier_stokes/*]
  - tables: [ensembles/navier_stokes_*, ensembles/qg_*, ensembles/calibration, ensembles/cost]
  - tables: [superresolution/tbhi_*, superresolution/mmt_*, superresolution/qg_*]
  - tables: [superresolution/tuning_rules, superresolution/robustness]

  # An ensemble filter or an EKF runs a chaotic model, and observations do not always tame it.
  - tables: [ensembles/lorenz_benchmarks, interactive_kf/table05, interactive_kf/table09]
  - tables: [interactive_kf/optimal_gap, interactive_kf/tangents]
    rows: system == "Lorenz-63" and filter.str.contains("EKF|ETKF")
  - tables: [interactive_kf/regime_sets]
    rows: filter.str.contains("EKF")
  # The smoke build's runs of these are too short for a rounding error to grow.
  - tables: [ensembles/iterating, ensembles/self_tuning, textbook/ensemble_benchmark]
    scales: [paper]

  # TEKF and SDMF come close to diverging when the observations are far apart.
  - tables: [spekf_regimes/fig*, spekf_regimes/tekf_readings]
    rows: filter.str.contains("TEKF|SDMF") and dt > 0.3
  - tables: [spekf_regimes/hidden_parameters]
    rows: filter.str.contains("TEKF|SDMF")

# A chaotic score may move by the width of its committed band, and by this share of itself beyond.
# The band comes from one training record and a few seeds, so it alone would be too narrow.
beyond_band: 0.1
# This share of a table's chaotic scores may move further.
outliers: 0.05
# A band belongs to the first of its `scores` that the table has. A column `x_sd` is a band for `x`.
bands:
  - { scores: [median, ours, rmse, value], low: low, high: high }
  - { scores: [auto], low: auto_low, high: auto_high }

# In chaotic rows, these columns are random too, and have no band by which to judge them.
not_judged_if_chaotic:
  [
    low, high, auto_low, auto_high, delta_sd, delta_min, delta_max, rmse_sd, diverged,
    beta, believed, flux, forecasts, inflation, share, spread,
  ]
# In the tables given, these settings are measured on a chaotic run. Where one of them differs, the
# row is another experiment, and its score is not judged.
measured_settings:
  interval: navier_stokes/*
  training_samples: navier_stokes/*
  tuning: ensembles/*

# A verdict may change if its confidence is below this in either build.
sure: 0.99
