# Branicki, Gershgorin & Majda (2012).

from turbfilter.studies.spekf_regimes.readings import TRUTHS

study = catalogue.study("spekf_regimes")

for figure, (size, r) in {1: ("small", 0.1), 2: ("large", 2.0)}.items():
    study.picture(
        f"fig{figure:02}",
        f"Regime I, of many short bursts: SPEKF with the true parameters, at {size} noise.",
        notebook="perfect_filter",
        parameters={"r": r},
    )
study.picture("fig03", "Regime I: all filters, at three times between observations.")
study.picture("fig04", "Regime I: all filters, with three wrong values of the noise σ_u in u.")
study.picture("fig08", "Regime II, of rare large bursts: SPEKF with the true parameters.")
for figure, interval in {9: 1, 10: 3}.items():
    study.picture(
        f"fig{figure:02}",
        f"Regime II: all filters in interval {interval} of Figure 8.",
        notebook="interval_paths",
        parameters={"interval": interval},
    )
study.picture("fig17", "Regime III, without bursts: all filters, with a wrong decay rate d_γ of γ.")

sweeps = {
    "I_time": {5: "Regime I: RMS error against the time between observations."},
    "I_noise": {6: "Regime I: RMS error against the observation noise."},
    "I_parameters": {7: "Regime I: RMS error against wrong parameters."},
    "II_time": {11: "Regime II: RMS error against the time between observations."},
    "II_noise": {13: "Regime II: RMS error against the observation noise."},
    "II_parameters": {14: "Regime II: RMS error against wrong parameters."},
    "II_intervals": {
        12: "Regime II: RMS error of u in each interval.",
        15: "Regime II: RMS error of γ in each interval.",
        16: "Regime II: RMS error of b in each interval.",
    },
    "III_parameters": {18: "Regime III: RMS errors of γ and b against wrong parameters."},
}
swept = {name: study.run("sweeps.sweep", name) for name in [*sweeps, "III_time"]}
for name, figures in sweeps.items():
    drawn = swept[name]
    if study.reading in TRUTHS and name.startswith("II_"):
        drawn = study.run("variants.sweep_under", name, study.reading)
    for figure, caption in figures.items():
        study.curves(
            f"fig{figure:02}",
            caption,
            columns="variable window case value dt r filter median low high diverged",
            notebook="skill",
            parameters={"figure": figure},
            needs=[drawn],
        )
evidence = [
    *(run for name, run in swept.items() if not name.endswith("noise")),
    *(study.run("variants.judged_points", reading) for reading in TRUTHS),
    study.run("true_means.mean_errors"),
]
study.curves(
    "tekf_readings",
    "The three forms of TEKF side by side, in the three regimes.",
    columns="regime quantity dt r filter median low high diverged",
    origin="new",
    needs=evidence,
)
study.curves(
    "closure_errors",
    "What each moment closure costs, and GCF's forecast variance over SPEKF's.",
    columns="regime quantity dt r median low high diverged",
    origin="new",
    needs=evidence,
)
study.curves(
    "hidden_parameters",
    "What the filters learn of the hidden damping γ and bias b.",
    columns="regime quantity r x filter median low high diverged",
    origin="new",
    needs=[*evidence, study.run("wrong_means.recovery")],
)
study.curves(
    "readings",
    "Each main conclusion under each reading of the paper, and on single truths.",
    columns="claim reading basis verdict measured weight change borderline",
    origin="new",
    needs=evidence,
)
study.curves(
    "optimal_gap",
    "SPEKF, GCF and the Gaussian-sum SPEKF beside the particle filter: error against cost.",
    columns="setting filter particles median low high diverged microseconds",
    origin="new",
    needs=[study.run("optimum.optimal_gap", regime) for regime in ("I", "II")],
)
