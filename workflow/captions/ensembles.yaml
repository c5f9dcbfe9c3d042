# What to see in each exhibit of ensembles. The gallery prints this after the exhibit's caption.
lorenz_benchmarks: >-
  Most blue points lie in the grey strip, within 15 % of the published error, and a long bar means
  that some runs lost the truth. The orange diamonds show that the automatic inflation does about as
  well as the published tuning.
self_tuning: >-
  The blue curve has its minimum at different inflations in different panels, so no fixed value
  suits all cases. The orange line is the error with the automatic inflation, and it lies near that
  minimum in every panel.
iterating: >-
  At the longest interval, the iterative smoother (IEnKS) has about half the error of the ensemble
  filter ETKF, or less. The lower row shows that this costs several times as many forecasts, but
  spending those on more members (the dark dotted curve) gains less.
navier_stokes_skill: >-
  In the first row, the ensemble filter (LETKF) has the least error in every flow and at every
  interval. The second row shows that its spread, which is its own estimate of its error, is about
  right, while 3DVAR's often is not.
navier_stokes_grids: >-
  The ensemble filter (LETKF) has the least error on every grid. On the sparsest grid, both versions
  of 3DVAR fall behind optimal interpolation (OI), which has no forecast, and (b) shows that they
  admit less than half of their error.
navier_stokes_snapshots: >-
  The ensemble filter (LETKF) in (b) recovers filaments that the observations in (e) are too sparse
  to show, and it has the faintest error. The stochastic filter GCF in (d) finds little more than
  the strongest vortices.
qg_skill: >-
  In the layer that is never observed (the middle column), the errors of the LETKF and 3DVAR keep
  falling as the grid gets denser, while the stochastic filter MSM stalls. On the sparsest grid, no
  filter is much better than guessing zero.
qg_streamfunctions: >-
  Only the coarse upper layer in the first column is observed. The ensemble filter (LETKF) recovers
  the lower layer's eddies at nearly their full strength, while superresolution (GCSSF) gives a
  paler field with about twice the error.
calibration: >-
  In (a) and (b), the stochastic filters MSM and GCF judge their own errors rightly at every
  wavenumber, while 3DVAR and the LETKF are overconfident about short waves. The LETKF still scores
  best in (e), which also rewards a small error.
cost: >-
  Damped 3DVAR is cheap, and has about a quarter less error than the stochastic filters MSM and GCF.
  The LETKF reaches the least error at a far higher cost, and more members help it only if its model
  is fine enough.
