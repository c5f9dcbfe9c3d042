"""The readings of Bürger & Cane (1994). `settings.CONVENTIONS` puts each of them into effect."""

from turbfilter.studies.readings import Reading, Readings

READINGS = Readings(
    Reading(
        "exact tangent",
        "method",
        "Every filter's tangent L is the derivative of the step, in place of I + dt J.",
        "Eqs. (4) and (11) define L as ∂f/∂x, where f is the model's whole step.",
    ),
    Reading(
        "at the analysis",
        "method",
        "The EKF is linearised at the analysis, in place of the forecast.",
        "Eq. (5a) takes L at time t − 1, where the step begins.",
    ),
    Reading(
        "printed equations",
        "method",
        "L is as the equations print it: the exact tangent, which the EKF takes at the analysis.",
        "Eqs. (5a) and (11) together; the paper gives no other formula for L.",
    ),
    Reading(
        "noise after the step",
        "setting",
        "The truth is forced after each step, in place of before it.",
        "Eq. (1b) adds the system noise q to the result of the step.",
    ),
    Reading(
        "noise times dt",
        "setting",
        "The forcing of one step has the variance μ dt in place of μ, and the filters know it.",
        "Eq. (12) and §6 put white noise of covariance μI into the differential equation.",
    ),
    Reading(
        "Figure 5 caption",
        "setting",
        "Figures 5 to 7 start from μ = ν = 0.001 and ψ = 100, in place of the text's setting.",
        "Figure 5's caption gives these values, and Figures 6 and 7 refer back to it.",
    ),
    Reading(
        "swing as difference",
        "measure",
        "The swing of a sensitivity is its high level minus its low one, in place of their ratio.",
        "§6 speaks of sharp changes “between extreme values”, and gives no measure of them.",
    ),
)
