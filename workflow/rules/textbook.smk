# Majda & Harlim (2012), chapter 1.

study = catalogue.study("textbook")

spectra = [study.run("lorenz96.dynamical_properties"), study.run("tangents.other_spectra")]
study.table(
    "table1_1",
    "Lorenz-96: Lyapunov exponents, their positive sum (the entropy KS) and the decorrelation time.",
    columns="F quantity value value_sd published",
    needs=spectra,
)
study.table(
    "table1_1_diagnosis",
    "A diagnosis: Table 1.1 with another count of the exponents, a cruder step, or rescaled time.",
    columns="reading F quantity value value_sd published",
    origin="new",
    needs=spectra,
)
study.picture("fig1_1", "Space-time diagrams of Lorenz-96 at F = 6, 8 and 16.")
study.picture("fig1_2", "The predictor-corrector cycle, drawn from a real filter step.")
study.picture("fig1_3", "Stochastic models, numerical analysis and filtering theory.")
study.table(
    "ensemble_benchmark",
    "The ETKF and the EKF on the standard Lorenz-96 benchmark.",
    columns="filter rmse rmse_sd spread inflation",
    origin="new",
    needs=[study.run("lorenz96.benchmark")],
)
