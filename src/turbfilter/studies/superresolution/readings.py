"""The ways to read the slides, which give almost no settings and name no rivals."""

from turbfilter.studies.readings import Reading, Readings

PARAMETERS = "slide “parameter estimate for DSS”"
ALGORITHMS = "slide “Dynamic Stochastic Superresolution (DSS)”"
CONSEQUENCES = "slide “Consequences of assimilating sparse observations”"
ONE_MODE = "slide “Comparison of the DSS results and one-mode filtering”"
HEAT = "slides “DSS for estimating poleward eddy heat transport”"

READINGS = Readings(
    Reading(
        "printed tuning",
        "method",
        "every SPEKF has σ_γ = σ_b = 4σ_u, in every example",
        f"{PARAMETERS}: this is the only rule that the slides print",
    ),
    Reading(
        "unit-free tuning",
        "method",
        "every SPEKF has the slight bias noises of our unit-free rule, in every example",
        f"{PARAMETERS}: “only rough estimates” are needed, so another rough rule may serve",
    ),
    Reading(
        "more noise",
        "setting",
        "the observation noise has four times the variance",
        "§1.1 and the slide “DSS through Kalman filtering”: the noise variance has no value",
    ),
    Reading(
        "correlation",
        "measure",
        "estimates are scored by their correlation with the truth, which ignores their amplitude",
        "the slides on skill plot “RMS error and pattern correlation”, and the heat flux in time",
    ),
    Reading(
        "mean",
        "measure",
        "scores are averaged over the records by the mean, and not by the median",
        "the slides on skill do not say how their scores are averaged",
    ),
    Reading(
        "against OI",
        "measure",
        "skill is measured against optimal interpolation of the same modes, with no forecast",
        "the outline speaks of the “skill” of a dynamic method, and names no reference",
    ),
    Reading(
        "naive one mode",
        "method",
        "the one-mode filter ignores the aliases, and does not count them as noise",
        f"{ONE_MODE}: the one-mode filter is not described",
    ),
    Reading(
        "weak is 1 in 100",
        "measure",
        "weak aliases have at most a hundredth of the energy, so MMT's do not count as weak",
        f"{CONSEQUENCES}: the sign ≫ comes with no number",
    ),
    Reading(
        "MSM as a rival",
        "measure",
        "GCSSF must be superior to the plain MSM too",
        f"{ALGORITHMS} lists three algorithms, but the slides on the heat flux use MSM as a fourth",
    ),
    Reading(
        "least error",
        "measure",
        "GCSSF must have the least error, where the declared reading allows it 10 % more",
        f"{ALGORITHMS}: “superior robust” may mean superior as well as robust",
    ),
    Reading(
        "TBHi and MMT",
        "setting",
        "the algorithms are compared without our intermittent signal",
        "the third part of the slides compares the algorithms on TBHi and MMT alone",
    ),
    Reading(
        "against interpolation",
        "measure",
        "the heat flux is compared only with that of interpolation, which has no aliases",
        f"{HEAT}: the task is set, and no rival is named",
    ),
    Reading(
        "expected flux",
        "measure",
        "the estimate is the posterior expectation of the flux, and not the flux of the mean",
        f"{HEAT}: the flux is “a quadratic” quantity, and the estimator is not given",
    ),
)
