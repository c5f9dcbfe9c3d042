"""Programs written against release 0.2.0, what it gave, and what its users could have stored.

In a checkout of that release, with this folder copied in, this command writes the folder `0.2.0`:
`PYTHONPATH=src:tests:workflow/scripts python -m release.programs_0_2`
"""

import json
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr

import notebooks
from release import programs
from release.programs import LINEAR, LORENZ, MODE, PRIOR, G, R
from turbfilter import (
    FieldModel,
    GridObservations,
    Observations,
    PointObservations,
    SeriesModel,
    filters,
    models,
    plot,
    scores,
)

FOLDER = programs.HERE / "0.2.0"
CUT = 4  # the number of times after which a run was stored
FLOW = models.NavierStokes(
    viscosity=0.05, forcing=1, forcing_wavenumber=2, cutoff=5, dt=0.02, precision="float64"
)


def pendulum(t, x, drag):
    return np.array([x[1], np.cos(t) - np.sin(x[0]) - drag * x[1]])


def on_states(method, operator=G, noise=R, prior=PRIOR):
    truth = method.model.simulate(2 * method.model.dt * np.arange(8), seed=0)
    record = Observations.of(truth.time, truth.x, noise, seed=1, operator=operator)
    record.values[2] = np.nan
    return method, record, prior


def on_a_mode(kind):
    times = 0.4 * np.arange(8)
    return kind(MODE), Observations.of(times, MODE.simulate(times, 0).u, 0.1, seed=1), None


@cache
def vorticity():
    """A field with a memory in time. It is no solution of the flow, which would be chaotic."""
    field = FLOW.simulate(0.1 * np.arange(68)).vorticity
    noise = np.random.default_rng(0).normal(size=(72, *field.shape[1:]))
    spectra = FLOW.plane.from_grid(sum(noise[lag : lag + 68] for lag in range(5)))
    spectra[:, 0, 0] = 0
    return field.copy(data=FLOW.plane.to_grid(spectra, field.sizes["x"]))


def on_a_grid(make):
    field = vorticity()
    record = GridObservations.of(field[60:], every=2, noise_variance=0.5, seed=1)
    return make(models.Modes.fit(field[:60])), record, None


def on_points():
    x, y = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 30))
    record = PointObservations.of(vorticity()[60:], x=x, y=y, noise_variance=0.5, seed=1)
    return filters.LETKF(FLOW, radius=2, members=6), record, vorticity()[:60]


def own_ode():
    model = models.ODE(
        pendulum, initial_state=[1, 0], dt=0.1, parameters={"drag": 0.2}, noise_variance=0.01
    )
    return on_states(filters.EKF(model), lambda x: np.sin(x[:1]), 0.1, ([1, 0], 0.5))


# Each gives a filter, a record and a prior.
EXPERIMENTS = {
    "KalmanFilter": partial(on_states, filters.KalmanFilter(LINEAR), prior=None),
    "EKF": own_ode,
    "ETKF": partial(on_states, filters.ETKF(LORENZ, members=6, inflation=1.1)),
    "ThreeDVar": partial(on_states, filters.ThreeDVar(LORENZ, background=2.0)),
    "ParticleFilter": partial(
        on_states, filters.ParticleFilter(LINEAR, particles=50), noise=1e3, prior=(0.0, 1.0)
    ),
    "LETKF": partial(
        on_states, filters.LETKF(models.Lorenz96(sites=8), radius=2, members=6), None, 1.0, None
    ),
    "SPEKF": partial(on_a_mode, filters.SPEKF),
    "GCF": partial(on_a_mode, filters.GCF),
    "MSM": partial(on_a_grid, filters.MSM),
    "GCSSF": partial(on_a_grid, filters.GCSSF),
    "ThreeDVar on a flow": partial(on_a_grid, lambda m: filters.ThreeDVar(FLOW, background=m)),
    "LETKF on a flow": partial(
        on_a_grid, lambda m: filters.LETKF(FLOW, radius=2, members=6, background=m)
    ),
    "LETKF on points": on_points,
}
SMOOTHERS = ("KalmanFilter", "EKF", "ETKF", "LETKF", "SPEKF", "MSM")


def whole(name, verb="run"):
    method, record, prior = EXPERIMENTS[name]()
    return getattr(method, verb)(record, prior)


def stored_result(name):
    return FOLDER / f"{name.replace(' ', '_')}.nc"


def continued(name):
    """The rest of the record, from the result that the release stored."""
    method, record, _ = EXPERIMENTS[name]()
    return method.run(record[CUT:], xr.load_dataset(stored_result(name), auto_complex=True))


def series():
    steps = np.arange(120)
    values = 5 + np.sin(steps / 2) + 0.2 * np.random.default_rng(0).normal(size=120)
    return pd.Series(values, pd.date_range("2020", periods=120))


def coarse():
    return vorticity()[60:, ::2, ::2]


def saved_series():
    table = SeriesModel.load(FOLDER / "series.json").filter(series()[:12])
    return xr.Dataset({name: ("time", column.to_numpy()) for name, column in table.items()})


def saved_field(method):
    return FieldModel.load(FOLDER / f"field-{method}.json").filter(coarse()).isel(time=[-1])


def all_scores():
    estimate, truth, sd = np.random.default_rng(0).uniform(0.5, 2, (3, 6, 4))
    pairs = {
        name: getattr(scores, name)(estimate, truth) for name in ("rmse", "pattern_correlation")
    }
    spreads = ("crps", "coverage", "spread_over_error")
    return xr.Dataset(
        pairs | {name: getattr(scores, name)(estimate, truth, sd) for name in spreads}
    )


PROGRAMS = {
    **{name: partial(whole, name) for name in EXPERIMENTS},
    **{f"{name}, smoothed": partial(whole, name, "smooth") for name in SMOOTHERS},
    **{f"{name}, continued": partial(continued, name) for name in EXPERIMENTS},
    "SeriesModel": saved_series,
    **{f"FieldModel, {method}": partial(saved_field, method) for method in ("oi", "gcssf")},
    "scores": all_scores,
}


def interface():
    pictures = {name: programs.arguments(getattr(plot, name)) for name in plot.__all__}
    return programs.interface() | {f"turbfilter.plot.{k}": v for k, v in pictures.items()}


def workflow(root):
    """Each notebook's parameters, and the columns of each exhibit, by its Snakemake target."""
    paths = sorted(root.glob("notebooks/*/*.ipynb"))
    index = pd.read_csv(root / "figures/exhibits.csv", na_filter=False)
    return {
        **{path.relative_to(root).as_posix(): list(notebooks.defaults(path)) for path in paths},
        **{f"{row.study}_{row.id}": row.columns.split() for row in index.itertuples()},
    }


def write(name, entries):
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FOLDER / name).write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    write("interface.json", interface())
    write("workflow.json", workflow(programs.HERE.parents[1]))
    SeriesModel.fit(series()).save(FOLDER / "series.json")
    for method in ("oi", "gcssf"):
        fitted = FieldModel.fit(vorticity()[:60], coarse(), method=method, noise_variance=0.5)
        fitted.save(FOLDER / f"field-{method}.json")
    for name, experiment in EXPERIMENTS.items():
        method, record, prior = experiment()
        method.run(record[:CUT], prior).to_netcdf(stored_result(name), auto_complex=True)
    results = {}
    for name, program in PROGRAMS.items():
        results |= programs.arrays(name, program())
    np.savez_compressed(FOLDER / "results.npz", **results)
