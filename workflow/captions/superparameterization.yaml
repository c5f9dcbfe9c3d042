# What to see in each exhibit. The gallery prints this after the exhibit's caption.
intermittency: >-
  The eddies burst (the bright spots in b) just where the large-scale field is weak (the dark spots
  in a). The bursts are rare and brief: the tallest spikes in (d) come when the field in (c) dips to
  the dashed line.
closures: >-
  Every lattice gives too low a covariance (a), yet over all values of U a fine lattice beats the
  simple closures by far (b). But the truth stays in the grey band, and there a constant beats all
  but the finest lattice (c).
filter_skill: >-
  Without stochastic forcing, the filter's spread collapses (d) and it ignores the observations (b),
  whatever its closure. With forcing, the closure matters mainly when the observations are sparse,
  and even the exact closure gains under 20 % on optimal interpolation (e).
