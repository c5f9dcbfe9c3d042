# What to see in each exhibit. The gallery prints this after the exhibit's caption.
aliasing_sets: >-
  On the blue nodes of (a), all the waves that are marked by red squares in (b) look the same, so
  only their sum can be observed. The square inside the shaded box is the set's primary mode, and
  the other squares are its aliases.
aliasing_gain: >-
  Estimating strong aliases removes about 40 % of the error of a filter that ignores them (d), but
  only about 5 % if that filter counts them as noise (e). In (f) the gain ends when the aliases are
  shuffled in time, so it comes from forecasting them.
black_swan: >-
  All four filters follow the burst in (c), but MSM, whose damping is fixed (d), lags behind it and
  leaks a false wave into the primary mode (b). The larger the burst, the more the other three
  filters gain on MSM (e).
tbhi_dynamics: >-
  All modes have the same energy (c), so the aliases are as strong as the primary mode. But the two
  aliases lose their memory tens of times sooner than the primary mode does (d), which is how a
  filter can tell them from it.
tbhi_damping: >-
  The four superresolving filters have their least error near the fitted damping, and a damping that
  is wrong by a factor of 2 adds under 10 % (a). The filters differ from each other by only a few
  percent (c).
tbhi_one_mode: >-
  Superresolution always beats ignoring the aliases (a), but it beats counting them as noise only at
  the shortest intervals, over which the aliases stay correlated (b). When the aliases are slowed
  down, it wins at every interval (d).
mmt_dynamics: >-
  Rare, narrow bursts (a) give the field much heavier tails than a Gaussian has (c), and yet each
  Fourier mode is nearly Gaussian (d). The energy falls with the wavenumber (b), so the aliases are
  weaker than the primary mode.
tbhi_obs_time: >-
  With frequent observations the filters have about 0.6 of the error of optimal interpolation (OI),
  which makes no forecast, but that gain fades as the interval grows (c). None of the three SPEKFs
  improves on the simpler MSM (d).
tbhi_pathwise: >-
  The aliases scatter the observations far from the true mode, and a filter that ignores the aliases
  follows that scatter (a). The four filters that estimate the aliases remove most of it, and can
  hardly be told apart (b, c).
mmt_obs_time: >-
  Although the aliases are weak, the four filters that estimate them beat both one-mode filters (a),
  and differ by only a few percent (d). With frequent observations they have under half the error of
  optimal interpolation (OI), which makes no forecast (c).
mmt_pathwise: >-
  The weak aliases add a fast jitter to the observations, and a filter that ignores the aliases
  keeps much of that jitter (a). The four filters that estimate the aliases stay closer to the
  truth, and can hardly be told apart (b, c).
tuning_rules: >-
  A change of units should not change a filter's skill, but the two published rules depend on the
  units, and diverge when the field's values are large. The other two curves are flat, and the
  likelihood fit clearly beats MSM on the intermittent signal (d).
robustness: >-
  In the lower row GCSSF almost never breaks down, whereas m-SPEKF and MC SPEKF usually do on the
  intermittent signal. But robust does not mean accurate: in (a) and (b), the simpler MSM has less
  error than GCSSF at every interval.
qg_performance: >-
  Most of the heat flux lies beyond the limit of the 8×8 grid (c, d), and superresolution finds
  about a quarter to a third of the total from that grid (e, f). Optimal interpolation (OI), which
  makes no forecast, finds nearly as much.
qg_accuracy: >-
  The grid matters far more than the method: with superresolution, the filters have only a little
  less error than interpolation in either layer (a to d). No method is steadily best at following
  the heat flux in time (e, f).
qg_slow_aliases: >-
  In (a), (c) and (d), each filter reports more flux without superresolution (marks) than with it
  (line). The excess stays when the aliases are shifted in time and goes when they are shuffled into
  white noise, which suggests that it is an aliasing error.
qg_streamfunctions: >-
  Compare each row's first map with its last four: all methods find the main eddies of the observed
  upper layer, and only a pale version of the unobserved lower layer. On this grid, the filters are
  only slightly better than interpolation.
qg_heat_flux_msm: >-
  The flux of the filter's mean (orange) is too small, and approaches the truth as the grid gets
  finer. The posterior expectation (pink) has the right level on every grid, but on the 8×8 grid it
  hardly follows the truth's ups and downs.
qg_heat_flux_spekf: >-
  GCSSF's curves are nearly those of the simpler MSM. The flux of its mean (green) is too small on
  the coarse grids, and lies only a little above that of optimal interpolation (OI), which makes no
  forecast.
readings: >-
  A change of colour along a row means that the verdict depends on how the slides are read. Only the
  skill of m-SPEKF and MC SPEKF holds under every reading, and the conclusion on energetic and weak
  aliases holds fully under none.
