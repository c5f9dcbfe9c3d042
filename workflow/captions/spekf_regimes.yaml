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
  dotted observation error in the bottom row. SDMF and TEKF infer a huge, false damping γ and bias
  b, and so miss most of the burst in (c).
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
  SPEKF, GCF, DMF, SDMF and our TEKF lie on one curve. The TEKF printed in the paper's appendix puts
  the damping γ near 2 instead of 8 in (b), yet its error in u, in (d), is almost the same as
  theirs.
fig05: >-
  The ratios show the filters parting as observations become rare. SPEKF is the best with correct
  parameters, on the left, but can be the worst with the wrong ones of (e) and (h). At small noise,
  in (a) to (c), SDMF and TEKF end above the dotted observation error.
fig06: >-
  The errors nearly coincide, but the ratios show that with rarer observations, in the lower rows,
  TEKF falls behind at small noise, where it often diverges. In (e) and (h), wrong parameters leave
  SPEKF with at least twice the error that it has with the true ones, at the largest noise.
fig07: >-
  SPEKF is the best where the assumed parameter has its true value, at the vertical line, but in (j)
  and (k) its error rises the most steeply on either side. In (g) to (i), SDMF and TEKF often
  diverge even at the true value.
fig11: >-
  SPEKF, GCF and DMF stay below the dotted observation error, and part by up to about a fifth only
  at large noise, in (g) to (i). With rare observations and small noise, in (a) to (c), SDMF and
  TEKF reach about five times the observation error and nearly always diverge.
fig13: >-
  The ratios under the panels show that SPEKF, GCF and DMF stay within about a tenth of each other.
  SDMF and TEKF keep up with frequent observations, in (a) to (c), but fall far behind with rare
  ones, in (g) to (i), especially at small noise.
fig14: >-
  With frequent observations, in (a) to (f), wrong parameters cost little, and all filters but the
  printed TEKF agree within 1 %. With rare ones, SDMF and TEKF often diverge even at the true value,
  while the median errors of SPEKF, GCF and DMF stay below the dotted observation error.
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
  SPEKF, GCF, DMF, SDMF and our TEKF lie within about 3 % of one curve, which is lowest near the
  true value of each parameter. Only the TEKF printed in the paper's appendix stands apart, with
  several times their error in the damping γ.
tekf_readings: >-
  In (f), TEKF estimates the damping γ as well as SPEKF does, while its printed and relaxing forms,
  which drop terms of the linearisation, have several times that error. In (b), rare observations
  leave all three forms with up to several times SPEKF's error in u.
closure_errors: >-
  GCF drops the third moments from SPEKF's forecast, which adds up to about 15 % to the median error
  (left). DMF also simplifies the forecast of the mean, which adds up to about 5 % more (middle).
  GCF underestimates the forecast variance by up to two thirds (right).
hidden_parameters: >-
  In (b), filters that are given a wrong mean damping keep over half of that error. Updating the
  mean cures SPEKF and GCF, but DMF and SDMF overshoot. With rare observations, SDMF and TEKF miss
  the deepest instabilities (c, d), and take about a fifth of the unstable intervals for strongly
  damped ones (e, f).
readings: >-
  Each row is one of the paper's conclusions, and each column is one way to settle what the paper
  leaves open, so a row of one colour does not depend on that choice. The right margin counts the
  simulated truths that reproduce the conclusion when each is judged alone.
optimal_gap: >-
  Lower left is better, and SPEKF has up to about a tenth more error than the largest particle
  filter. The Gaussian-sum SPEKF lies in the grey band, within 1 % of that particle filter's error,
  at a small fraction of its cost.
