# Branicki, Majda & Law.

from turbfilter.studies.navier_stokes.readings import READINGS, aliased_key, non_aliased_keys
from turbfilter.studies.readings import DECLARED

study = catalogue.study("navier_stokes")
regimes = ["laminar", "moderate", "turbulent"]
columns = (
    "regime N interval epsilon training_samples filter band score value low high diverged beta"
)

fits, inputs = {}, {}
for regime in [*regimes, "printed"]:
    spun_up = study.run("truth.spin_up", regime)
    training = study.run("truth.training", regime, needs=[spun_up])
    fits[regime] = study.run("fits.fit", regime, needs=[training])
    inputs[regime] = [fits[regime], study.run("truth.scoring", regime, needs=[training])]
# A second, independent turbulent truth, filtered with the first one's fit.
replica = study.run("truth.scoring", "replica", needs=[study.run("truth.spin_up", "replica")])
inputs["replica"] = [fits["turbulent"], replica]


def flow_runs(function, *arguments, truths=regimes):
    """Declare this run for each truth."""
    return {name: study.run(function, name, *arguments, needs=inputs[name]) for name in truths}


def noise_run(regime, reading):
    """A reading that changes only 3DVAR takes the other filters from the declared run."""
    shared = [noise_run(regime, DECLARED)] if READINGS[reading].kind == "method" else []
    needs = [*inputs[regime], *shared]
    return study.run("experiments.noise", regime, aliased_key(reading), needs=needs)


def noise_runs(*truths, readings=READINGS.names):
    return [noise_run(regime, reading) for reading in readings for regime in truths]


def aliased_figure(*truths):
    """Figures 9 to 12 judge their claims under all readings, unless they are drawn under another."""
    if study.reading != DECLARED:
        return noise_runs(*truths, readings=[study.reading])
    return [*noise_runs(*truths), *flow_runs("experiments.aliased_record", truths=truths).values()]


resolution = flow_runs("experiments.resolution", *non_aliased_keys(study.reading))
training_length = flow_runs("experiments.training_length", *non_aliased_keys(study.reading))
concluding = noise_runs(*regimes)  # the runs behind the main conclusions
for kind in ("plain", "aliased"):
    concluding += flow_runs(f"experiments.{kind}_record", truths=[*regimes, "replica"]).values()
concluding += flow_runs("experiments.resolution").values()
for reading in filter(non_aliased_keys, READINGS.names):
    concluding += flow_runs("experiments.judged_cutoffs", reading).values()

study.picture("fig01", "A sparse grid and an aliasing set.")
study.picture("fig02", "The test configuration: spectrum, forcing and primary modes.")
study.picture(
    "fig03", "The spectra of the three regimes.", needs=[fits[regime] for regime in regimes]
)
study.curves(
    "fig04",
    "Non-aliased observations: RMSE and pattern correlation against the model resolution N.",
    columns=columns,
    needs=list(resolution.values()),
)
for figure, regime in enumerate(regimes, start=5):
    study.picture(
        f"fig{figure:02}",
        f"Non-aliased observations: vorticity and residuals in the {regime} regime.",
        notebook="plain_snapshots",
        parameters={"regime": regime},
        needs=[resolution[regime], fits["turbulent"]],
    )
study.curves(
    "fig08",
    "Non-aliased observations: skill against the length of the training record.",
    columns=columns,
    needs=[*training_length.values(), *flow_runs("experiments.other_stretches").values()],
)
study.curves(
    "fig09",
    "Aliased observations: RMSE and pattern correlation against the noise, at two intervals.",
    columns=columns,
    needs=aliased_figure(*regimes),
)
for figure, regime in {10: "laminar", 11: "turbulent"}.items():
    study.picture(
        f"fig{figure}",
        f"Aliased observations: vorticity and residuals in the {regime} regime.",
        notebook="aliased_snapshots",
        parameters={"regime": regime},
        needs=aliased_figure(regime),
    )
study.curves(
    "fig12",
    "The primary modes with and without superresolution.",
    columns=columns,
    needs=aliased_figure("turbulent"),
)
study.curves(
    "interval_crossover",
    "Aliased skill against the observation interval: where 3DVAR falls behind a filter with no dynamics.",
    columns=columns,
    origin="new",
    needs=list(flow_runs("experiments.interval").values()),
)
study.curves(
    "model_error",
    "3DVAR against the stochastic filters as the models get coarser, in velocity and in vorticity.",
    columns="regime aliased M N norm share filter band value low high diverged beta",
    origin="new",
    needs=concluding,
)
study.curves(
    "printed_drag",
    "The turbulent flow, its spectrum and the aliased skill with the drag that the paper prints.",
    columns=columns,
    origin="new",
    needs=[fits["printed"], fits["turbulent"], noise_run("printed", DECLARED)],
)
study.curves(
    "reading_skill",
    "The errors of GCF, 3DVAR and a filter with no dynamics, under each reading.",
    columns="reading regime filter rmse low high diverged beta interval",
    origin="new",
    needs=[
        *noise_runs(*regimes),
        *flow_runs("sensitivity.threedvar_settings").values(),
        *flow_runs("sensitivity.spekf_settings").values(),
    ],
)
study.curves(
    "readings",
    "Each main conclusion under each reading.",
    columns="claim reading basis verdict measured weight change borderline",
    origin="new",
    needs=[*concluding, *(fits[regime] for regime in regimes)],
)
