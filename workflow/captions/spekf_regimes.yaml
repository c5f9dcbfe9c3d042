# What to see in each exhibit of Branicki, Gershgorin & Majda (2012). The gallery prints these.
fig01: >-
  Only the mode u is observed, and SPEKF follows it closely in (a). The hidden damping γ changes too
  fast to follow, though its estimate dips when u bursts, and the estimate of the bias b swings less
  than the truth does.
fig02: >-
  The observations in (a) scatter more widely than the signal u, yet SPEKF stays near the truth,
  except in the sharpest burst. Its estimate of the damping γ in (b) hardly leaves the mean.
fig03: >-
  As the observations become rarer, from left to right, SPEKF, GCF and DMF keep their error near the
  dotted observation error in the bottom row. SDMF and TEKF explain the burst by a huge damping γ
  and bias b, and so miss most of it in (c).
fig04: >-
  Whether they assume too little noise in u, in the first two columns, or too much, in the third,
  SPEKF, GCF and DMF follow the burst. In the bottom row the errors of SDMF and TEKF rise to tens of
  times the dotted observation error.
fig08: >-
  Panel (a) shows long quiet spells and rare bursts, and the columns enlarge its three shaded
  intervals. The estimate of the damping γ follows the truth, a little late, while u is large, but
  misses the largest swings in the quiet interval (g).
fig09: >-
  With frequent observations, on the left, the filters follow the burst alike. With rare ones, SDMF
  and TEKF report a strong damping in (f) while the true γ is near or below zero, and their error in
  (l) is several times the observation error.
fig10: >-
  Without a burst the filters nearly coincide, even with the rare observations on the right, and
  their errors in the bottom row stay mostly below the observation error. Only the TEKF printed in
  the paper's appendix stands apart, with too low a damping γ.
fig17: >-
  In this laminar regime the five filters lie on one curve. The TEKF printed in the paper's appendix
  puts the damping γ near 2 instead of 8 in (b), yet its error in u, in (d), is almost the same as
  theirs.
fig05: >-
  The ratios show the filters parting as observations become rare: SPEKF is the best with correct
  parameters, on the left, but can be the worst with the wrong ones in the middle. At small noise,
  in the top row, SDMF and TEKF end above the dotted observation error.
fig06: >-
  The errors nearly coincide, but the ratios show that with rarer observations, in the lower rows,
  TEKF falls behind at small noise, where it often diverges. In (e) and (h), wrong parameters leave
  SPEKF with about twice the perfect filter's error at the largest noise.
fig07: >-
  SPEKF is the best where the assumed parameter has its true value, at the vertical line, but in (j)
  and (k) its error rises the most steeply on either side. In the third row SDMF and TEKF often
  diverge even at the true value.
fig11: >-
  SPEKF, GCF and DMF stay close together, below the dotted observation error. As observations become
  rare, SDMF and TEKF reach about five times that error at small noise, in the top row, but diverge
  far less often at large noise, in the bottom row.
fig13: >-
  The ratios under the panels show that SPEKF, GCF and DMF stay within about a tenth of each other.
  SDMF and TEKF keep up with frequent observations, in the top row, but fall far behind with rare
  ones, in the bottom row, especially at small noise.
fig14: >-
  With frequent observations, in the upper two rows, the filters nearly coincide and wrong
  parameters cost little. With rare ones, SDMF and TEKF often diverge even at the true value, while
  the median errors of SPEKF, GCF and DMF stay below the dotted observation error.
fig12: >-
  In the largest burst, on the left, rare observations leave SDMF and TEKF with up to about twenty
  times the dotted observation error. In the quiet interval, on the right, where the scale is much
  finer, they are as good as SPEKF.
fig15: >-
  SPEKF, GCF and DMF estimate the damping γ about equally well everywhere. With rare observations,
  SDMF and TEKF have up to about twenty times as much error in the largest burst, on the left, but
  nearly match those three in the quiet interval, on the right.
fig16: >-
  SDMF and TEKF lose the bias b in the largest burst, on the left, where rare and precise
  observations leave them with up to about ten times SPEKF's error. In the quiet interval, on the
  right, the filters differ less than the seeds do.
fig18: >-
  The five filters lie within a few percent of one curve, which is lowest near the true value of
  each parameter. Only the TEKF printed in the paper's appendix stands apart, with several times
  their error in the damping γ.
tekf_readings: >-
  In (f), TEKF estimates the damping γ as well as SPEKF does, while its printed and relaxing forms,
  which drop terms of the linearisation, have several times that error. In (b) all three forms fall
  far behind SPEKF when observations are rare.
closure_errors: >-
  Dropping the third moments, on the left, adds up to about 15 % to the error, and also simplifying
  the forecast of the mean, in the middle, adds up to about 5 % more. The right column shows that
  GCF underestimates the forecast variance, by up to two thirds.
hidden_parameters: >-
  In (b), filters that are given a wrong mean damping keep over half of that error, unless the mean
  is updated. The lower rows show that with rare observations SDMF and TEKF miss the deepest
  instabilities, and take about a fifth of the unstable intervals for strongly damped ones.
readings: >-
  Each row is one of the paper's conclusions, and each column is one way to settle what the paper
  leaves open, so a row of one colour does not depend on that choice. The right margin counts the
  simulated truths that reproduce the conclusion when each is judged alone.
optimal_gap: >-
  Lower left is better, and SPEKF has up to about a tenth more error than the largest particle
  filter. The Gaussian-sum SPEKF lies in the grey band, within 1 % of that particle filter's error,
  at a small fraction of its cost.
