"""Programs written against release 0.1.0, and what that release gave.

`PYTHONPATH=<the release's src> python tests/release/programs.py` writes the files beside this one.
"""

import inspect
import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import turbfilter
from turbfilter import FieldModel, Observations, SeriesModel, filters, models, scores

HERE = Path(__file__).parent
SAVED = HERE.parent / "saved_models"
F = np.array([[0.9, 0.2, 0.0], [-0.3, 0.8, 0.1], [0.0, 0.1, 0.7]])
G = np.array([[1.0, 0.5, 0.0], [0.0, 1.0, -1.0]])
R = np.array([[0.5, 0.2], [0.2, 0.4]])
LINEAR = models.Linear(F, forcing=[0.1, 0, -0.2], noise_variance=[0.3, 0.2, 0.1])
LORENZ = models.Lorenz63(noise_variance=0.1)
PRIOR = filters.Prior([1.0, -1.0, 20.0], 2.0)
MODE = models.SpekfMode(
    omega=1.78,
    sigma_u=0.2,
    gamma_hat=0.55,
    d_gamma=0.7,
    sigma_gamma=0.5,
    gamma_b=0.4,
    omega_b=1,
    sigma_b=0.6,
    forcing_amplitude=1,
    forcing_frequency=0.15,
)


def on_states(method, prior):
    truth = method.model.simulate(2 * method.model.dt * np.arange(8), seed=0)
    record = Observations.of(truth.time, truth.x, R, seed=1, operator=G)
    record.values[3] = record.values[5, 0] = np.nan
    return method.run(record, prior, covariances=True)


def on_a_mode(method):
    times = 0.4 * np.arange(8)
    record = Observations.of(times, MODE.simulate(times, 0).u, 0.1, seed=1)
    return method(MODE).run(record.skipping(1), covariances=True)


def saved_series():
    table = SeriesModel.load(SAVED / "series-1.json").filter(pd.Series(np.cos(np.arange(12.0))))
    return xr.Dataset({name: ("time", column.to_numpy()) for name, column in table.items()})


def saved_field(**levels):
    saved = json.loads((SAVED / "field-1.json").read_text())
    saved["levels"] |= levels
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.json").write_text(json.dumps(saved))
        model = FieldModel.load(Path(folder, "model.json"))
    values = np.random.default_rng(0).normal(size=(4, *saved["coarse"]))
    coarse = xr.DataArray(values, {"time": pd.date_range("2020", periods=4)}, ("time", "x"))
    return model.filter(coarse).drop_vars("time")


PROGRAMS = {
    "KalmanFilter": partial(on_states, filters.KalmanFilter(LINEAR), None),
    "EKF": partial(on_states, filters.EKF(LORENZ, inflation=1.1), PRIOR),
    "IKF": partial(on_states, filters.IKF(LORENZ, LORENZ.equilibria), PRIOR),
    "ETKF": partial(on_states, filters.ETKF(LORENZ, members=6, inflation=1.1), PRIOR),
    **{
        name: partial(on_a_mode, getattr(filters, name))
        for name in ("SPEKF", "GaussianSumSPEKF", "GCF", "DMF", "SDMF", "TEKF")
    },
    "DoubleWell": lambda: models.DoubleWell(noise_variance=0.1).simulate([0, 0.9, 2.0]),
    "Lorenz96": lambda: models.Lorenz96(sites=5, noise_variance=0.1).simulate([0, 0.5]),
    "NavierStokes": lambda: models.NavierStokes(
        viscosity=0.01, forcing=1, forcing_wavenumber=1, cutoff=2
    ).simulate([0, 0.1]),
    "Phillips": lambda: models.Phillips(beta=2, drag=1, hyperviscosity=0, cutoff=2).simulate(
        [0, 0.1]
    ),
    "TBHi": lambda: models.TBHi(cutoff=4).simulate([0, 0.1]),
    "MMT": lambda: models.MMT(modes=16, cutoff=8).simulate([0, 0.5]),
    "SeriesModel": saved_series,
    "FieldModel, MSM": saved_field,
    "FieldModel, GCSSF": partial(saved_field, damping=0.2, bias=0.25),
}


def arguments(function):
    """Each argument's name, whether it can be given by position, and its default."""
    return [
        [
            p.name,
            p.kind is p.POSITIONAL_OR_KEYWORD,
            None if p.default is p.empty else repr(p.default),
        ]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def interface():
    """Every public name, with its arguments if it takes any."""
    found = {}
    for module in (turbfilter, filters, models, scores):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = arguments(value) if callable(value) and not is_error else None
            if inspect.isclass(value) and not is_error:
                for key, member in inspect.getmembers(value):
                    if not key.startswith("_"):
                        found[f"{path}.{key}"] = arguments(member) if callable(member) else None
    return found


def arrays(name, result):
    """The variables, under keys that hold their dimensions."""
    return {f"{name}/{key}/{','.join(v.dims)}": v.values for key, v in result.variables.items()}


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    (HERE / "interface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    results = {}
    for name, program in PROGRAMS.items():
        results |= arrays(name, program())
    np.savez_compressed(HERE / "results.npz", **results)
