"""The points that Branicki, Gershgorin and Majda (2012) leave open, and the ways to settle them."""

from turbfilter.studies.readings import Reading, Readings

MEAN = "mean of seeds"
PRINTED = "printed TEKF"
LARGER_U_NOISE, SMALLER_B_NOISE = "larger u noise", "smaller b noise"
PLAIN_DIVERGENCE = "plain divergence"
ALL_NOISES, NO_SHORT_INTERVALS = "all noises", "no short intervals"
OVERALL_WORST, OWN_RISE, WORST_PARAMETER = "overall worst case", "own rise", "worst parameter"
AT_MINIMA, DEPTH, CLOSE_MEANS = "errors at minima", "depth of minima", "close means"
# These readings replace parameters of Regime II's truth, and so need runs of their own.
TRUTHS = {LARGER_U_NOISE: {"sigma_u": 0.4}, SMALLER_B_NOISE: {"sigma_b": 0.1}}

READINGS = Readings(
    Reading(
        MEAN,
        "measure",
        "Scores are averaged over the seeds by the mean, in place of the median.",
        "§7.2 scores one truth, and gives no rule for combining several.",
    ),
    Reading(
        PRINTED,
        "method",
        "TEKF drops the constant terms of its linearisation.",
        "Eqs. (B.1) to (B.3) have no such terms, though §3.1.1 linearises the whole model.",
    ),
    Reading(
        LARGER_U_NOISE,
        "setting",
        "Regime II has σ_u = 0.4, in place of 0.1.",
        "Eq. (30) gives 0.4, and the captions of Figures 8 to 16 give 0.1.",
    ),
    Reading(
        SMALLER_B_NOISE,
        "setting",
        "Regime II has σ_b = 0.1, in place of 0.4.",
        "The captions of Figures 12, 15 and 16 give 0.1, and eq. (30) gives 0.4.",
    ),
    Reading(
        PLAIN_DIVERGENCE,
        "measure",
        "Any RMS error above √r° counts as divergence, with no allowance for chance.",
        "§5.1 defines divergence as an error above the observation error.",
    ),
    Reading(
        ALL_NOISES,
        "measure",
        "The conclusions of §10 are judged at every observation noise.",
        "§10 sets no limit on the noise, though §7.2 does.",
    ),
    Reading(
        NO_SHORT_INTERVALS,
        "measure",
        "The hierarchy's wide gap is not asked of short observation intervals in Regime II either.",
        "§7.2 excepts short intervals in Regime I, and §8.2 says that the gaps grow with Δt.",
    ),
    Reading(
        OVERALL_WORST,
        "measure",
        "Robustness is one worst case over all of Figure 7, in place of one for each Δt and r°.",
        "§10, skill (5), names one most robust filter for the whole regime.",
    ),
    Reading(
        OWN_RISE,
        "measure",
        "Robustness is the rise of a filter's own error, among the filters that start out good.",
        "§7.2 calls GCF the least sensitive to errors in the parameters.",
    ),
    Reading(
        WORST_PARAMETER,
        "measure",
        "SPEKF's loss from a small d_γ is compared with its other losses, not with other filters'.",
        "§10, skill (4), says 'most sensitive to', and does not say compared with what.",
    ),
    Reading(
        AT_MINIMA,
        "measure",
        "The error of γ is taken at its dominant minima, in place of at all times.",
        "§7.2 says that no filter's γ is reliable elsewhere in Regime I.",
    ),
    Reading(
        DEPTH,
        "measure",
        "The best filter at the minima of γ has the lowest estimate there, not the least error.",
        "§5.2 and §7.2 ask only that the minima are detected.",
    ),
    Reading(
        CLOSE_MEANS,
        "measure",
        "A mean is recovered if it is within a tenth of an sd, even if the data add nothing.",
        "§7.2 judges the means by eye from Figures 1 to 4, whose filters know the true means.",
    ),
)
