# Branicki, Majda & Law.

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

sweeps = {
    name: {
        regime: study.run(f"experiments.{name}", regime, needs=inputs[regime]) for regime in regimes
    }
    for name in ("resolution", "training_length", "interval")
}
stretches = [
    study.run("experiments.other_stretches", regime, needs=inputs[regime]) for regime in regimes
]
noise = {
    (regime, reading): study.run("experiments.noise", regime, reading, needs=inputs[regime])
    for reading in ("plain", "weighted")
    for regime in regimes
}
records = {
    kind: [
        study.run(f"experiments.{kind}_record", regime, needs=inputs[regime])
        for regime in [*regimes, "replica"]
    ]
    for kind in ("plain", "aliased")
}

study.picture("fig01", "A sparse grid and an aliasing set.")
study.picture("fig02", "The test configuration: spectrum, forcing and primary modes.")
study.picture(
    "fig03", "The spectra of the three regimes.", needs=[fits[regime] for regime in regimes]
)
study.curves(
    "fig04",
    "Non-aliased observations: RMSE and pattern correlation against N.",
    columns=columns,
    needs=list(sweeps["resolution"].values()),
)
for figure, regime in enumerate(regimes, start=5):
    study.picture(
        f"fig{figure:02}",
        f"Non-aliased observations: vorticity and residuals in the {regime} regime.",
        notebook="plain_snapshots",
        parameters={"regime": regime},
        needs=[sweeps["resolution"][regime], fits["turbulent"]],
    )
study.curves(
    "fig08",
    "Non-aliased observations: skill against the length of the training record.",
    columns=columns,
    needs=[*sweeps["training_length"].values(), *stretches],
)
study.curves(
    "fig09",
    "Aliased observations: RMSE and pattern correlation against the noise, at two intervals.",
    columns=columns,
    needs=[*noise.values(), *records["aliased"]],
)
for figure, regime in {10: "laminar", 11: "turbulent"}.items():
    study.picture(
        f"fig{figure}",
        f"Aliased observations: vorticity and residuals in the {regime} regime.",
        notebook="aliased_snapshots",
        parameters={"regime": regime},
        needs=[noise[regime, "plain"], records["aliased"][regimes.index(regime)]],
    )
study.curves(
    "fig12",
    "The primary modes with and without superresolution.",
    columns=columns,
    needs=[noise["turbulent", "plain"], noise["turbulent", "weighted"], records["aliased"][2]],
)
study.curves(
    "interval_crossover",
    "Aliased skill against the observation interval: where 3DVAR stops winning.",
    columns=columns,
    origin="new",
    needs=list(sweeps["interval"].values()),
)
study.curves(
    "model_error",
    "3DVAR against the SPEKFs as the energy beyond N grows, in velocity and in vorticity.",
    columns="regime aliased M N norm share filter band value low high diverged beta",
    origin="new",
    needs=[*records["plain"], *records["aliased"], *sweeps["resolution"].values(), *noise.values()],
)
study.curves(
    "printed_drag",
    "The turbulent flow, its spectrum and the aliased skill with the printed drag.",
    columns=columns,
    origin="new",
    needs=[
        fits["printed"],
        fits["turbulent"],
        study.run("experiments.noise", "printed", "plain", needs=inputs["printed"]),
    ],
)
