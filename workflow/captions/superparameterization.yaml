# What to see in each exhibit. The gallery prints this after the exhibit's caption.
intermittency: >-
  The eddies burst (the bright spots in b) just where the large-scale field is weak (the dark spots
  in a). The bursts are rare and brief: the tallest spikes in (d) come when the field in (c) dips
  below the dashed line.
closures: >-
  Superparameterization sums the eddies over a lattice of wavenumbers, and comes out too low (dashed
  in a). Over all U a fine lattice beats the simple closures (b), but in the grey band, where the
  truth stays, a constant beats all but the finest lattice (c).
filter_skill: >-
  Without stochastic forcing, the filter's spread collapses (d) and more observations no longer
  lower its error (b), whatever its closure. With forcing, the closure matters mainly when the
  observations are sparse, and even the exact closure gains under 20 % on optimal interpolation (e).
