# Our own study, on the stored truths of navier_stokes and superresolution.

study = catalogue.study("ensembles")


def flow_truth(regime):
    return catalogue.named(
        *(f"navier_stokes/{run}-{regime}" for run in ("training", "scoring", "fit"))
    )


def ocean_truth(latitude):
    return catalogue.named(
        *(f"superresolution/qg_record-{latitude}-{part}" for part in ("training", "scoring"))
    )


flows = {
    (regime, interval): study.run(
        "experiments.navier_stokes", regime, interval, needs=flow_truth(regime)
    )
    for regime in ("laminar", "moderate", "turbulent")
    for interval in (0.01, 0.04, 0.16)
}
oceans = {
    (latitude, grid): study.run("experiments.qg", latitude, grid, needs=ocean_truth(latitude))
    for latitude in ("high", "low")
    for grid in (8, 16, 32)
}
turbulent, ocean = flows["turbulent", 0.04], oceans["high", 16]
pointwise = [
    study.run("calibration.pointwise", "navier_stokes", needs=[turbulent, *turbulent.needs]),
    study.run("calibration.pointwise", "qg", needs=[ocean, *ocean.needs]),
]

study.table(
    "lorenz_benchmarks",
    "Our filters beside the published scores on Lorenz-63, Lorenz-96 and Kuramoto–Sivashinsky.",
    columns="system filter settings published ours low high auto auto_low auto_high experiment diverged",
    origin="new",
    needs=[study.run("lorenz.benchmarks")],
)
study.curves(
    "self_tuning",
    "Error against a fixed inflation, beside the automatic one.",
    columns="case filter tuning inflation median low high diverged",
    origin="new",
    needs=[study.run("self_tuning.inflations")],
)
study.curves(
    "iterating",
    "The ETKF, the IEnKS and the particle filter against the observation interval.",
    columns="system interval filter median low high diverged forecasts tuning",
    origin="new",
    needs=[study.run("iterating.intervals", system) for system in ("Lorenz-63", "Lorenz-96")],
)
study.curves(
    "navier_stokes_skill",
    "Navier–Stokes: the errors and spreads of the LETKF and its rivals, against the interval.",
    columns="regime interval filter score value low high diverged tuning",
    origin="new",
    needs=list(flows.values()),
)
sparse_flows = [
    study.run("experiments.sparse_flow", grid, needs=turbulent.needs) for grid in (11, 15)
]
study.curves(
    "navier_stokes_grids",
    "The LETKF and its rivals in the turbulent flow, against the observing grid.",
    columns="grid filter score value low high diverged tuning",
    origin="new",
    needs=[*sparse_flows, turbulent],
)
study.picture(
    "navier_stokes_snapshots",
    "True, observed and estimated vorticity.",
    origin="new",
    needs=[turbulent],
)
study.curves(
    "qg_skill",
    "The two-layer ocean: the errors of both layers and the heat flux, against the observing grid.",
    columns="latitude grid filter score value low high diverged tuning",
    origin="new",
    needs=list(oceans.values()),
)
study.picture(
    "qg_streamfunctions",
    "The ocean's unobserved layer, from the LETKF and from superresolution.",
    origin="new",
    needs=[ocean, oceans["low", 16]],
)
study.curves(
    "calibration",
    "Four tests of whether the filters' error bars are right.",
    columns="flow score filter x value low high diverged",
    origin="new",
    needs=[turbulent, ocean, *pointwise],
)
study.curves(
    "cost",
    "Error against computing cost, over the ensemble's size and the model's resolution.",
    columns="filter cutoff members seconds value low high diverged",
    origin="new",
    needs=[study.run("experiments.cost", needs=[turbulent, *turbulent.needs])],
)
