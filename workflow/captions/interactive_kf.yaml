# What to see in each exhibit. The gallery prints this after the exhibit's caption.
fig01: >-
  The state rests in one of the two wells of (a) for up to hundreds of steps, until the noise kicks
  it over the hump into the other well (b). These rare, abrupt switches are what the filters must
  follow.
fig02: >-
  The weight of each well is near 1 while the truth is in that well, and near 0 otherwise (b, c).
  The weight of the unstable origin spikes at each switch, and also at many false alarms (d).
fig03a: >-
  IKF3 follows every switch quickly (a), because its sensitivity to the observations leaps up (b).
  The EKF's sensitivity stays low (d), so the EKF lags or misses switches (grey spans in c), and has
  about twice IKF3's error variance (e).
fig03b: >-
  IKF1 has a high, constant sensitivity to the observations, so it follows each switch at once but
  is very noisy (a). IKF2 has a low one, so it switches late but is smooth (c), and here it has the
  least error of the four filters (e).
fig04a: >-
  The EKF follows this chosen switch only when it has every observation (a). Even that is rare: it
  typically needs over a hundred steps to follow a switch, where the paper's example needs six (f).
fig04b: >-
  IKF3 follows the switch in every row, and its sensitivity rises when it does so. Its delay grows
  as more observations are withheld (f), but stays at about a tenth of the EKF's or less (g).
fig05: >-
  The weight of each outer equilibrium is near 1 while the truth circles it (b, c), and the origin's
  weight rises whenever x lingers near zero (d). Our truth changes regime about three times as often
  as the paper estimates (e).
fig06a: >-
  The EKF's sensitivity to the observations drops almost to zero again and again (b), and the filter
  sometimes circles the wrong equilibrium (grey spans in a). Its error variance is nearly four times
  IKF3's (c).
fig06b: >-
  IKF3 follows every switch in this section (a). Its sensitivity rises near the switches and never
  falls to zero (b), and it has by far the least error of the four filters (c), as in the paper.
fig06c: >-
  Without the equilibrium at the origin, the sensitivity stays low and nearly constant (b), so IKF2
  sometimes takes the wrong turn (grey spans in a). Its error variance is about three times IKF3's
  (c).
fig06d: >-
  With a single regime the sensitivity is constant (b). It is high enough to follow every switch in
  this section (a), but over whole runs IKF1's error variance is between two and three times IKF3's
  (c).
fig07: >-
  From the top row down, more observations are withheld, and both filters spend more time in the
  wrong regime (grey spans). Over whole runs IKF3 is wrong less often than the EKF (i), but most
  sections are less clear-cut than the paper's (j).
table01: >-
  Nearly every cell of (c) is boxed as a miss, which happens in no other table. Our EKF fails when
  the truth's noise μ is large and the extra noise ν is small (a), whereas the printed errors change
  smoothly and stay moderate (b).
table02: >-
  Our table and the printed one agree in every cell. IKF3's error grows smoothly with both noises,
  and never exceeds about a fifth of the observations' error variance.
table03: >-
  In both tables IKF2 fails for a middling μ when the extra noise ν is near zero, and a little more
  ν cures it. The tables disagree on where that failure begins, and we do not find the printed
  diagonal of 11s and 12s.
table04: >-
  The colour hardly varies: whatever the noises, IKF1 leaves a little over half of the observations'
  error variance. Our table and the printed one agree in every cell.
table05: >-
  The EKF is poor in the upper left corner, where both noises are small, and an extra noise ν of
  0.01 to 1 repairs it. The two tables share that pattern, and their cells disagree only in that
  corner (c).
table06: >-
  IKF3's error stays near 8 % even where both noises are small and the EKF of Table 5 is poor. Our
  table and the printed one agree in every cell.
table07: >-
  Without the equilibrium at the origin, the error at small noises is about six times that of IKF3
  in Table 6. The misses lie in two rows (c), and the printed table is about as far from our mean as
  some of our own seeds are (d).
table08: >-
  At small noises, the mean state alone gives less error than IKF2's two equilibria do in Table 7,
  but over four times IKF3's. The misses lie in two rows (c), and are no more than our own seeds can
  have (d).
table09: >-
  With precise observations the EKF does best where both noises are small, and merely copies the
  observations (Δ = 100) where either noise is large. The only miss is a misprint of 19 for 91.
table10: >-
  With precise observations, IKF3 is nearly the same as the EKF of Table 9, and is a few points
  worse at the smallest noises. Our table and the printed one agree in every cell.
table11: >-
  In the upper left corner, where both noises are small, IKF2 can be several times worse than the
  observations that it is given. Both tables show this failure, though its size differs widely
  between them (c).
table12: >-
  IKF1 also fails in the upper left corner, where both noises are small, though less badly than IKF2
  does in Table 11. Outside that corner, our table and the printed one agree.
table01_diagnosis: >-
  Our EKF (red) is far from the printed values (black), but an EKF with much more model noise and a
  shorter step (indigo) matches them all. We fitted that variant to this very table (a), so it does
  not show what the authors did.
regime_sets: >-
  Every set of regimes that includes the origin does far better than the sets without it (a). With
  up to a thousand regimes, the IKF's error stays low and does not approach either EKF's (b),
  although the paper expects that it would.
appendix_c: >-
  Compare each solid curve with the dashed line of its colour: only the xz entry agrees with the
  paper. Our yz entry is zero, as the system's symmetry requires, and neither tangent gives the
  printed xy entry.
optimal_gap: >-
  IKF3 is the only one of the paper's filters that stays within a small factor of the reference,
  which is the lowest curve in each panel. On the double well, the EKFs and IKF2 can be worse than
  the observations (dotted line).
tangents: >-
  At the left edge of each panel there is no inflation, and there IKF3 does well only with Euler's
  tangent (a, c). With the exact tangent every filter needs an inflation, and a well-inflated EKF is
  then as good as IKF3 (b, d).
readings: >-
  A change of colour along a row means that the verdict depends on how the paper is read. The
  conclusions on which regimes the IKF needs hold throughout, but several conclusions on the EKF's
  weakness fail under the paper's own printed equations.
