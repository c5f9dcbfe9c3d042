# Bürger & Cane (1994).

from turbfilter.studies.interactive_kf.readings import READINGS

study = catalogue.study("interactive_kf")
declared = study.reading == "declared"

families = {
    "double_well": "the double well",
    "lorenz_noisy": "Lorenz-63, ψ = 49",
    "lorenz_precise": "Lorenz-63, ψ = 0.01",
}
matrices = {family: study.run("delta.delta_matrices", family) for family in families}
searched = study.run("search.other_noises")
regime_sets = study.run("regime_sets.regime_sets")
# A measure scores the declared runs anew, so it has none of its own.
reruns = [study.run("reruns.rerun", each.name) for each in READINGS if each.kind != "measure"]
# What the claims of an exhibit read. Under another reading a source's figure is not judged.
judged_on = {
    "fig04a": reruns,
    "fig06a": reruns,
    "fig06d": reruns,
    "table01": reruns,
    "table05": [*reruns, matrices["double_well"]],
    "table06": [*reruns, matrices["double_well"]],
    "table07": reruns,
    "table08": [*reruns, matrices["lorenz_precise"]],
    "table11": reruns,
}
if not declared:
    judged_on = {}

study.picture("fig01", "The double well: potential, equilibria and a realisation.")
study.picture("fig02", "Double well: the truth and the three IKF3 weights.")
for figure, names in {"3a": ["IKF3", "EKF"], "3b": ["IKF1", "IKF2"]}.items():
    study.picture(
        f"fig0{figure}",
        f"Double well: {' and '.join(names)}, with their sensitivities.",
        notebook="fig03",
        parameters={"figure": figure},
    )
for figure, name in {"4a": "EKF", "4b": "IKF3"}.items():
    study.picture(
        f"fig0{figure}",
        f"Double well: the {name} with skipped observations.",
        notebook="fig04",
        parameters={"figure": figure},
        needs=judged_on.get(f"fig0{figure}", []),
    )
study.picture("fig05", "Lorenz-63: the true x and the three IKF3 weights.")
for figure, name in {"6a": "EKF", "6b": "IKF3", "6c": "IKF2", "6d": "IKF1"}.items():
    study.picture(
        f"fig0{figure}",
        f"Lorenz-63: the {name} and its sensitivity, with spans in the wrong regime shaded.",
        notebook="fig06",
        parameters={"figure": figure},
        needs=judged_on.get(f"fig0{figure}", []),
    )
study.picture("fig07", "Lorenz-63: the EKF and IKF3 with skipped observations.")

for position, (family, subject) in enumerate(families.items()):
    drawn = (
        matrices[family] if declared else study.run("delta.delta_matrices", family, study.reading)
    )
    for table, name in enumerate(["EKF", "IKF3", "IKF2", "IKF1"], start=4 * position + 1):
        study.table(
            f"table{table:02}",
            f"The error Δ of the {name} on {subject}: our table, the printed one and the difference.",
            columns="mu nu delta delta_sd published delta_min delta_max",
            notebook="delta_table",
            parameters={"table": table},
            needs=[drawn, *judged_on.get(f"table{table:02}", [])],
        )

study.curves(
    "table01_diagnosis",
    "A diagnosis: Table 1 beside EKFs with other system noises.",
    columns="step factor mu nu delta delta_sd published percent_agreeing",
    origin="new",
    needs=[matrices["double_well"], searched],
)
study.curves(
    "regime_sets",
    "Lorenz-63: the IKF with each set of equilibria, and with ever more regimes.",
    columns="filter regimes quantity median low high diverged",
    origin="new",
    needs=[regime_sets, matrices["double_well"], *reruns],
)
study.table(
    "appendix_c",
    "Lorenz-63: the correlations of the error that a linearised step leaves.",
    columns="tangent psi entry correlation correlation_sd published",
)
study.curves(
    "optimal_gap",
    "The four filters beside the exact Bayes filter (double well) and an ETKF (Lorenz-63).",
    columns="filter mu median low high diverged system",
    origin="new",
    needs=[study.run("optimum.optimal_gap", family) for family in ("double_well", "lorenz_noisy")],
)
study.curves(
    "tangents",
    "The EKF and IKF3 with the Euler and the exact tangent, against an inflation of the covariance.",
    columns="system tangent filter inflation median low high diverged believed",
    origin="new",
    needs=[study.run("inflation.inflations", system) for system in ("lorenz63", "double_well")],
)
study.curves(
    "readings",
    "Each main conclusion of Bürger and Cane under each reading of their paper.",
    columns="claim reading basis verdict measured weight change borderline",
    origin="new",
    needs=[*reruns, *matrices.values(), regime_sets],
)
