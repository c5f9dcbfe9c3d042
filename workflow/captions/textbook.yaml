# What to see in each exhibit. The gallery prints this after the exhibit's caption.
table1_1: >-
  As the forcing F grows, more exponents are positive and they are larger (a), so errors grow faster
  and in more directions. Our values in the table are within about 10 % of the printed ones, but we
  twice count one unstable direction fewer.
table1_1_diagnosis: >-
  A mark on the black line agrees with the book, and no variant agrees on the number of unstable
  directions in every run (b). In the rescaled time the exponents are under a tenth of the printed
  ones (a), so the book's values must be unscaled.
fig1_1: >-
  At the weakest forcing, the slanting stripes are nearly regular waves that drift towards lower
  sites. As the forcing F grows, the waves get stronger and break up, until little order is left in
  (c).
fig1_2: >-
  During the forecast, the mean decays and the uncertainty grows (a). The analysis then combines
  that prior with an observation's likelihood, and the resulting posterior lies between the two and
  is narrower than both (b).
fig1_3: >-
  This diagram has no data. It shows the book's plan, which is to combine cheap stochastic models of
  turbulence, the numerical analysis of their forecasts, and the theory of the Kalman filter.
ensemble_benchmark: >-
  Both filters settle quickly at an error of about a fifth of the observations' noise, and the ETKF
  stays below the EKF (a). Each filter's own standard deviation is a little larger than its true
  error (b), so neither is overconfident.
