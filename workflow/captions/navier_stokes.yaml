# What to see in each exhibit of navier_stokes. The gallery prints this after the exhibit's caption.
fig01: >-
  Only the blue nodes in (a) are observed. On those nodes, the sixteen waves marked red in (b) look
  exactly alike, so an observation gives only their sum.
fig02: >-
  The observing grid resolves the blue range, and the filters also estimate the orange range. The
  dotted bump shows why that could help: for a while, a wave too short for the grid can be stronger
  than a resolved one.
fig03: >-
  From left to right the viscosity falls, and more energy reaches the short waves. Even in the
  turbulent flow, the spectrum has fallen about ten thousand times by the red line, so the filters
  leave out very little energy.
fig04: >-
  At small N all filters have the same error, which lies in the modes that they all leave out. At
  large N, the lower rows show that the stochastic filters gain about 5 % over optimal interpolation
  (OI), which has no forecast, and that 3DVAR usually gains much more.
fig05: >-
  In the upper block all residuals are alike, since they consist of the short waves that no filter
  estimates. In the lower block the filters remove the observations' speckle, and 3DVAR leaves
  several times less error than cSPEKF and GCF.
fig06: >-
  In the upper block every estimate misses the thin filaments, which then make up the residuals. In
  the lower block the filters recover most of them from the noisy observations, and 3DVAR has the
  smallest residual.
fig07: >-
  The coarse models of the upper block find the vortices but none of the filaments. In the lower
  block all three filters remove more than half of the observations' error, and 3DVAR is no longer
  ahead of the other two.
fig08: >-
  The stochastic filters stop improving once their training record is about twenty decorrelation
  times long. 3DVAR hardly depends on that length, and has the least error throughout, whereas the
  paper finds its final error larger.
fig09: >-
  At the short interval, in the upper half, 3DVAR has the least error, contrary to the paper. At the
  long interval the stochastic filters beat it in the two turbulent flows, but they are then within
  a few per cent of optimal interpolation (OI), which has no forecast.
fig10: >-
  With superresolution, 3DVAR's residuals in the last column are less than half as large as those of
  cSPEKF and GCF. Without it, in the bottom block, the three filters are about equally good.
fig11: >-
  In the top block, cSPEKF and GCF give smooth fields, while 3DVAR adds false small eddies and has a
  slightly larger residual. The middle block keeps only the long waves, and there 3DVAR is the most
  accurate.
fig12: >-
  The bottom row divides the error with superresolution by the error without it. At the short
  interval, cSPEKF and GCF gain about 10 % at most, and 3DVAR gains roughly 30 %, although the paper
  finds that superresolution harms 3DVAR.
interval_crossover: >-
  3DVAR's error rises steeply with the interval, while the stochastic filters only approach optimal
  interpolation (OI), which has no forecast. In the two turbulent flows the curves cross, and they
  do so sooner for the vorticity, in the lower row.
model_error: >-
  In velocity, a coarser model only brings 3DVAR about level with cSPEKF and GCF. In the turbulent
  flows' vorticity 3DVAR can fall behind optimal interpolation (OI), which has no forecast, but in
  (f) a damping of its shortest waves restores its lead.
printed_drag: >-
  With so little drag, two vortices fill the domain in (a), and the longest waves hold nearly all
  the energy in (b), which is why we use a larger drag. Panels (c) and (d) show that 3DVAR has the
  least error in this flow too.
reading_skill: >-
  In every row, GCF has only a little less error than optimal interpolation (OI), which has no
  forecast. So the winner depends on 3DVAR, which is far ahead under some readings of the paper and
  behind OI under others.
readings: >-
  Each column is one way to settle what the paper leaves open, and no row or column is all blue. The
  headline, in the second row, holds only under the reading with a much sparser grid, where the last
  row shows that 3DVAR is inaccurate.
