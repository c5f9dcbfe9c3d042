"""The axis labels that several of the study's figures share."""

DELTA = "error variance $\\Delta$\n(% of the observations')"
MU, NU = "the truth's noise", "the filter's extra noise"
SKIP = "SKIP: observations withheld after each one used"
