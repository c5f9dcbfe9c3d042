"""The filters of fields, through their public interface."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import multivariate_normal

from oracles import conditioned
from turbfilter import (
    DivergenceWarning,
    GridObservations,
    Observations,
    SpectralObservations,
    filters,
    models,
    scores,
)

STOCHASTIC = [filters.MSM, filters.MultiSPEKF, filters.MonteCarloSPEKF, filters.GCSSF]


def drifting(shape, layers=0, length=60, real=True):
    """A field with a mean, some memory, a drift along x, and correlated layers."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(length, max(layers, 1), *shape, 2)) @ [1, 0 if real else 1j]
    values = values.cumsum(axis=1)
    for k in range(1, length):
        values[k] += 0.5 * values[k - 1] + 0.3 * np.roll(values[k - 1], 1, axis=-1)
    axes = {
        name: 5 + 0.5 * np.arange(size)
        for name, size in zip(("y", "x")[-len(shape) :], shape, strict=True)
    }
    labels = {
        "time": 0.5 * np.arange(length),
        "layer": ["upper", "lower"][: max(layers, 1)],
        **axes,
    }
    field = xr.DataArray(values + values[0], labels, name="height", attrs={"units": "m"})
    return field if layers else field.squeeze("layer", drop=True)


def dense(modes, steps, interval):
    """MSM's model over (Re u, Im u, …), and the matrix that turns this state into the field."""
    p, unit = modes.parameters, np.kron(np.eye(len(modes)), [[1], [1j]])
    z = np.exp((-p.gamma_hat + 1j * p.omega_hat) * interval)
    F, climate = (unit * z).view(float).T, np.diag(np.repeat(modes.variance / 2, 2))
    model = np.zeros(len(F)), climate, [(F, 0)] * steps, [climate - F @ climate @ F.T] * steps
    return model, np.moveaxis(modes.basis.fields(unit), 0, -1)


@pytest.mark.parametrize(
    ("shape", "layers", "picked"),
    [
        ((9,), 0, {"x": slice(None, None, 3)}),
        ((8,), 0, {"x": slice(1, None, 2)}),
        ((4, 6), 0, {"y": slice(1, None, 2), "x": slice(None, None, 2)}),
        ((6,), 2, {"layer": 0, "x": slice(None, None, 2)}),
        ((2, 4), 2, {"layer": 1, "x": slice(1, None, 2)}),
    ],
)
def test_msm_and_its_smoother_condition_the_joint_gaussian_on_the_grid(shape, layers, picked):
    field = drifting(shape, layers)
    modes, seen, noise = (
        models.Modes.fit(field),
        field[:5].isel(picked).copy(),
        np.linspace(0.3, 0.6, 5),
    )
    np.testing.assert_allclose(
        modes.basis.fields(modes.mean[None])[0], field.mean("time"), atol=1e-12
    )
    seen[2] = np.nan
    model, synthesis = dense(modes, 4, 0.5)
    G = (
        xr.DataArray(synthesis, dims=(*field.dims[1:], "state"))
        .isel(picked)
        .values.reshape(-1, synthesis.shape[-1])
    )
    values = (seen - field.mean("time").isel(picked)).values.reshape(5, -1)
    errors = noise[:, None, None] * np.eye(len(G))
    mean, covariance = conditioned(*model, [G] * 5, errors, values)

    record = GridObservations(seen, noise)
    forward, smoothed = filters.MSM(modes).run(record), filters.MSM(modes).smooth(record)
    expected = np.einsum("...s,ts->t...", synthesis, mean) + field.mean("time").values
    variance = np.einsum("...a,tab,...b->t...", synthesis, covariance, synthesis)
    np.testing.assert_allclose(smoothed.height, expected, atol=1e-9)
    np.testing.assert_allclose(smoothed.height_sd**2, variance, atol=1e-9)
    xr.testing.assert_allclose(forward.isel(time=-1), smoothed.isel(time=-1))
    first = multivariate_normal.logpdf(values[0], cov=G @ model[1] @ G.T + errors[0])
    assert forward.log_likelihood[0] == pytest.approx(first)
    assert forward.height.dims == field.dims and forward.height_sd.units == "m"
    xr.testing.assert_equal(forward.x, field.x)


@pytest.mark.parametrize("real", [True, False])
def test_a_field_that_is_observed_everywhere_without_noise_comes_back(real):
    field = drifting((4, 6), real=real)
    record = GridObservations.of(field[:3], every=1, noise_variance=1e-12, seed=0)
    result = filters.MSM(models.Modes.fit(field)).run(record)
    np.testing.assert_allclose(result.height, field[:3], atol=1e-5)
    np.testing.assert_allclose(result.height_sd, 1e-6, rtol=0.02)


def test_the_sd_of_a_field_is_that_of_its_coefficients_on_average():
    field = drifting((4, 6), layers=2)
    modes = models.Modes.fit(field)
    record = GridObservations.of(field[:6], every=2, noise_variance=0.3, seed=0, layer=1)
    k = np.array([[0, 0], [0, 1], [1, 0], [1, -2], [-1, -1]])
    coefficients = np.fft.fft2(field.values, norm="forward")[..., k[:, 0], k[:, 1]]
    few = models.Modes.fit_coefficients(coefficients, 0.5, k, name="height")
    on_grid = replace(few, basis=replace(few.basis, grid=modes.basis.grid))
    ours, expected = (filters.GCSSF(each).run(record) for each in (few, on_grid))
    power = (ours.height_sd**2).values @ [1, 2, 2, 2, 2]
    np.testing.assert_allclose(power, (expected.height_sd**2).mean(["y", "x"]))
    np.testing.assert_allclose(
        ours.height, np.fft.fft2(expected.height, norm="forward")[..., k[:, 0], k[:, 1]]
    )


def test_modes_beyond_the_cutoff_count_as_noise_and_in_the_sd():
    field = drifting((32,), length=3000)
    modes = models.Modes.fit(field[:2000], cutoff=5)
    assert len(modes) == 6
    record = GridObservations.of(field[2000:], every=4, noise_variance=0.01, seed=0)
    result = filters.MSM(modes).run(record)
    error = scores.rmse(result.height, field[2000:])
    assert error**2 < ((field[2000:] - field[:2000].mean("time")) ** 2).mean()
    assert float((result.height_sd**2).mean()) ** 0.5 == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_field_continues_with_the_numbers_of_one_run(method):
    field = drifting((4, 6)).assign_coords(time=pd.date_range("2026", periods=60, freq="6h"))
    record = GridObservations.of(field[:6], every=2, noise_variance=0.3, seed=0)
    estimator = method(models.Modes.fit(field))
    tail = estimator.run(record[3:], estimator.run(record[:3]))
    xr.testing.assert_allclose(tail, estimator.run(record).isel(time=slice(3, None)), rtol=1e-12)


def test_gcssfs_smoother_of_one_mode_is_gcfs():
    mode = models.SpekfMode(
        omega=2,
        sigma_u=0.5,
        gamma_hat=1,
        d_gamma=1,
        sigma_gamma=0.7,
        gamma_b=0.5,
        omega_b=1,
        sigma_b=0.4,
    )
    modes = models.Modes.ornstein_uhlenbeck(1, 2, 0.125).changed(
        d_gamma=1, sigma_gamma=0.7, lambda_b=-0.5 + 1j, sigma_b=0.4
    )
    times = 0.3 * np.arange(60)
    record = Observations.of(times, mode.simulate(times).u, 0.05, seed=1)
    ours, expected = filters.GCSSF(modes).smooth(record).squeeze(), filters.GCF(mode).smooth(record)
    for name in ("u", "u_sd", "gamma", "log_likelihood"):
        np.testing.assert_allclose(ours[name], expected[name], atol=2e-3)


def test_smoothing_aliased_modes_lowers_the_error_and_knows_it():
    modes = models.Modes.ornstein_uhlenbeck([0.5, 1, 1], [1, -4, 6], [1, 0.5, 0.5])
    modes = modes.with_bias_noise(damping=0.5, rate=1)
    truth = modes.simulate(0.1 * np.arange(6000)).u
    record = Observations.of(truth.time, truth.sum("mode"), 0.1, seed=1)
    forward, smoothed = filters.GCSSF(modes).run(record), filters.GCSSF(modes).smooth(record)
    error = scores.rmse(smoothed.u, truth)
    assert error < 0.95 * scores.rmse(forward.u, truth)
    assert float((smoothed.u_sd**2).mean()) ** 0.5 == pytest.approx(error, rel=0.1)


@pytest.fixture(scope="module")
def flow():
    model = models.NavierStokes(
        viscosity=0.04,
        drag=0.3,
        forcing=4,
        forcing_wavenumber=3,
        cutoff=10,
        dt=0.01,
        precision="float32",
    )
    field = model.simulate(np.append(0, 10 + 0.05 * np.arange(700))).vorticity[1:]
    return model, models.Modes.fit(field[:600]), field[600:]


def test_every_filter_beats_the_climatology_on_turbulence(flow):
    model, modes, truth = flow
    assert len(modes) == 220  # The grid's other modes are empty.
    record = GridObservations.of(truth, every=4, noise_variance=0.5, seed=2)
    methods = [filters.MSM(modes), filters.MultiSPEKF(modes), filters.GCSSF(modes)]
    errors = [scores.rmse(method.run(record).vorticity, truth) for method in methods]
    assert max(errors) < 0.9 * float(truth.std("time").mean())

    # On that grid 3DVAR loses the flow, as in the study; on a finer one it locks on.
    record = GridObservations.of(truth, every=2, noise_variance=0.5, seed=2)
    stochastic = scores.rmse(filters.MSM(modes).run(record).vorticity, truth)
    threedvar = filters.ThreeDVar(model, background=modes)
    whole = threedvar.run(record)
    assert scores.rmse(whole.vorticity, truth) < 0.7 * stochastic
    tail = threedvar.run(record[50:], threedvar.run(record[:50]))
    xr.testing.assert_allclose(tail, whole.isel(time=slice(50, None)), atol=1e-4)
    with pytest.warns(DivergenceWarning, match="shorten the model's dt"):
        assert filters.ThreeDVar(replace(model, forcing=1e9), background=modes).run(record).diverged


def test_3dvar_of_a_flow_that_only_decays_settles_on_msm():
    model = models.NavierStokes(viscosity=0, drag=0.7, cutoff=2, dt=0.1, precision="float32")
    k = [[0, 1], [0, 2], [0, 5]]  # Parallel waves do not interact, and the flow lacks the last.
    modes = models.Modes.ornstein_uhlenbeck(
        [0.7, 0.7, 1e3], 0, [1, 2, 3], wavenumbers=k, name="psi"
    )
    values = np.random.default_rng(0).normal(size=(80, 3, 2)) @ [1, 1j]
    record = SpectralObservations(0.2 * np.arange(80), values, 0.5, wavenumbers=k, points=(1, 12))
    ours, expected = (
        filters.ThreeDVar(model, background=modes).run(record),
        filters.MSM(modes).run(record),
    )
    for name in ours:
        np.testing.assert_allclose(ours[name][40:], expected[name][40:], atol=1e-5)


@pytest.mark.parametrize("layer", [0, 1])
def test_either_layer_of_the_ocean_informs_the_other(layer):
    model = models.Phillips(
        beta=2, drag=1, hyperviscosity=3e-7, deformation=4, cutoff=10, dt=0.02, precision="float32"
    )
    psi = model.simulate(np.append(0, 60 + 0.2 * np.arange(500))).psi[1:]
    modes, truth = models.Modes.fit(psi[:400], metric=model.energy_matrix), psi[400:]
    record = GridObservations.of(truth.isel(layer=layer), every=4, noise_variance=1e-3, seed=0)
    for method in (filters.MSM(modes), filters.ThreeDVar(model, background=modes)):
        error = ((method.run(record).psi - truth) ** 2).mean(["time", "y", "x"])
        assert (error < 0.5 * truth.var(["time", "y", "x"])).all()


FIELD, LAYERS = drifting((8,)), drifting((6,), layers=2)


def run(field, seen, **options):
    return filters.MSM(models.Modes.fit(field)).run(GridObservations(seen, 1.0, **options))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: filters.GCSSF(models.NavierStokes(viscosity=1)), "Modes.fit"),
        (
            lambda: filters.ThreeDVar(
                models.NavierStokes(viscosity=1), background=models.Modes.fit(drifting((4, 6)))
            ),
            "name must be one of",
        ),
        (lambda: filters.MSM(models.Modes.fit(FIELD)).run(FIELD), "takes GridObservations"),
        (lambda: filters.MultiSPEKF(models.Modes.fit(FIELD)).smooth(None), "no smoother"),
        (lambda: models.Modes.fit(FIELD.to_dataset()), "one variable"),
        (lambda: models.Modes.fit(FIELD.where(FIELD > 0)), "missing values"),
        (lambda: models.Modes.fit(FIELD[[*range(9), 20]]), "evenly spaced"),
        (lambda: GridObservations.of(FIELD, every=3, noise_variance=1, seed=0), "must divide"),
        (lambda: GridObservations(LAYERS, 1), "say which"),
        (lambda: run(LAYERS, LAYERS.isel(layer=0, drop=True)), "say which"),
        (lambda: run(LAYERS, LAYERS.isel(layer=0), layer=1), "contradicts"),
        (lambda: run(LAYERS, LAYERS.isel(layer=0, drop=True), layer=2), "layer must be one of"),
        (lambda: run(FIELD.values, FIELD), "counts time in steps"),
        (lambda: run(FIELD, FIELD[:, :4]), "whole period"),
        (lambda: run(FIELD.values, FIELD.values[:, :3]), "must be among those"),
        (lambda: run(FIELD, FIELD.where(FIELD > 0)), "all of its points or at none"),
        (
            lambda: run(FIELD, FIELD.assign_coords(time=pd.date_range("2026", periods=60))),
            "counts time in numbers",
        ),
    ],
)
def test_bad_input_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
