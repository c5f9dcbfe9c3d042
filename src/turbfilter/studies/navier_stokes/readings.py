"""The ways in which Branicki, Majda & Law can be read, beside the declared one."""

from turbfilter.studies.readings import DECLARED, Reading, Readings

VORTICITY, PERIOD_M, WEIGHTED = "vorticity observed", "period M", "weighted time"
NOISE_PER_MODE, NOISE_AS_RMS = "noise per mode", "noise as rms"
NO_DEFLATION, CLIMATE_COVARIANCE = "no deflation", "climate covariance"

READINGS = Readings(
    Reading(
        VORTICITY,
        "setting",
        "the field that is observed and scored is the vorticity, and not the velocity",
        "Figures 5–7, 10 and 11 show the observations as vorticity, and §5.2 says that the small "
        "scales dominate the error; but eqs. (34) and (51) write u",
    ),
    Reading(
        PERIOD_M,
        "setting",
        "modes are aliases if they differ by M = 10, as on a grid of 10 points a side, and not 21",
        "eq. (36) prints the period M, and §4.2.2 counts P aliases for N = PM; but eq. (34) and "
        "Figure 1 have 2M + 1 points a side",
    ),
    Reading(
        WEIGHTED,
        "setting",
        "the mean decorrelation time, which sets the observation interval, is weighted by energy",
        "§5.1 and §5.2 observe at half the “mean decorrelation time”, and do not say how the "
        "modes are averaged",
    ),
    Reading(
        NOISE_PER_MODE,
        "setting",
        "the noise variance of each observed mode, or aliasing set, is ε times its own energy",
        "§5.1 and the captions call E the “energy per mode”; but §5.1 also makes the noise white",
    ),
    Reading(
        NOISE_AS_RMS,
        "setting",
        "ε = 0.15 is the noise's rms over the field's, and not the ratio of their variances",
        "§5.1 and Figure 8 equate ε with the observations' RMSE; but §5.1 also calls it a variance",
    ),
    Reading(
        NO_DEFLATION,
        "method",
        "3DVAR's best β is sought among β ≥ 1 only",
        "the abstract and §5 speak only of inflating; but footnote 5 uses that word for any choice "
        "of α and β that keeps the filter stable",
    ),
    Reading(
        CLIMATE_COVARIANCE,
        "method",
        "3DVAR's C₀ is the climatological covariance Ξ, and β is tuned for it",
        "appendix A offers C₀ = Ξ as an alternative",
    ),
    aliases={"plain": DECLARED, "weighted": WEIGHTED},
)


def aliased_key(reading: str) -> str:
    """Return the word for a reading in the name of a stored run with aliased observations."""
    name = READINGS[reading].name
    return {DECLARED: "plain", WEIGHTED: "weighted"}.get(name, name)


def non_aliased_keys(reading: str) -> tuple[str, ...]:
    """Return the words for a reading in the name of a stored run with non-aliased observations.

    There are none if the reading can use the declared run.
    """
    name = READINGS[reading].name
    return () if name in (DECLARED, PERIOD_M) else (name,)
