"""`FieldModel`'s periodic method, against Gaussian conditioning and against its saved numbers."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from own_data_helpers import field
from turbfilter import FieldModel, GridObservations, filters, models, scores, superresolve
from turbfilter.filters.fields import sets
from turbfilter.models.fields.modes import DEFAULT
from turbfilter.numerics import batches
from turbfilter.own_data.field import region_grids
from turbfilter.own_data.field.periodic import Periodic


def quiet():
    pass


def fitted(train, coarse):
    """Return the method, and the times, samples and positions of the coarse field."""
    axes = region_grids.axes_of(train)
    coarse, positions = region_grids.placed(coarse, axes, {})
    record = region_grids.elapsed(coarse)[0], coarse.values, positions
    return Periodic.fit(train, axes, *record[1:]), record


@pytest.mark.parametrize("is_real", [True, False])
def test_the_smoother_conditions_the_field_on_all_samples(is_real):
    _, coarse, train = field([9], 3)
    if not is_real:
        coarse, train = (each + 0.5j * each.roll(x=len(each.x) // 3) for each in (coarse, train))
    method, (times, samples, positions) = fitted(train, coarse[[0, 1, 2, 4, 7]])
    mean, sd = method.estimate(times, samples, positions, 0.05, quiet, smooth=True)

    modes, k = method.modes, method.modes.basis.wavenumbers[:, 0]
    t, x = (
        each.ravel() for each in np.meshgrid(times, np.arange(9) * 2 * np.pi / 9, indexing="ij")
    )
    lag, shift = (each[:, None, None] - each[:, None] for each in (t, x))
    p = modes.parameters
    waves = np.exp(-p.gamma_hat * abs(lag) + 1j * (p.omega_hat * lag + k * shift))
    C = (waves @ (modes.variance * (1 + (k != 0)))).real if is_real else waves @ modes.variance
    usual = np.tile(train.mean("time"), len(times))
    seen = np.flatnonzero(np.arange(len(t)) % 3 == 1)
    gain = C[:, seen] @ np.linalg.inv(C[np.ix_(seen, seen)] + 0.05 * np.eye(len(seen)))
    np.testing.assert_allclose(mean.ravel(), usual + gain @ (samples.ravel() - usual[seen]))
    np.testing.assert_allclose(sd.ravel() ** 2, np.diag(C - gain @ C[seen]).real)
    np.testing.assert_allclose(method.mean_and_sd(), [usual[:9], np.diag(C)[:9].real ** 0.5])


def test_superresolve_smooths_a_periodic_field_with_an_honest_sd():
    truth, coarse, train = field([12], 3)
    filtered, smoothed = (
        superresolve(coarse, train, method="msm", smooth=smooth) for smooth in (False, True)
    )
    assert scores.rmse(smoothed.height, truth) < scores.rmse(filtered.height, truth)
    assert float(((smoothed.height - truth) / smoothed.height_sd).std()) == pytest.approx(
        1, abs=0.15
    )
    xr.testing.assert_allclose(smoothed.isel(time=-1), filtered.isel(time=-1))


def test_gcssf_is_the_public_filter_and_smoother():
    truth, coarse, train = field([8, 6], 2)
    method, record = fitted(train, coarse[:30])
    public, errors = filters.GCSSF(models.Modes.fit(train)), []
    for smooth, run in ((False, public.run), (True, public.smooth)):
        mean, sd = replace(method, levels=DEFAULT).estimate(*record, 0.05, quiet, smooth)
        expected = run(GridObservations(coarse[:30], 0.05))
        np.testing.assert_allclose([mean, sd], [expected.height, expected.height_sd], atol=1e-9)
        errors.append(np.std(mean - truth.values[:30]))
    assert errors[1] < errors[0]


def test_the_smoother_refuses_a_record_that_would_fill_the_memory():
    train = region_grids.as_field(np.random.default_rng(0).normal(size=(60, 512)), "training")
    method, record = fitted(train, region_grids.as_field(np.zeros((1000, 2)), "coarse"))
    with pytest.raises(ValueError, match="smooth stretches of at most 953"):
        method.estimate(*record, 1.0, quiet, smooth=True)


def test_batches_of_sets_and_times_do_not_change_a_result(monkeypatch):
    _, coarse, train = field([8, 6], 2)
    train = xr.concat([train, 0.3 * train + train.roll(x=1) ** 2], "layer")
    record, calls = GridObservations(coarse[:5], 0.05, layer=1), []
    whole = filters.GCSSF(models.Modes.fit(train, cutoff=2)).smooth(record)
    monkeypatch.setattr(batches, "AT_ONCE", 1)
    monkeypatch.setattr(sets, "FEWEST_SETS", 3)
    method = filters.GCSSF(models.Modes.fit(train, cutoff=2))
    parts = method.smooth(record, threads=2, callback=lambda: calls.append(1))
    xr.testing.assert_allclose(parts, whole, atol=1e-12)
    assert len(calls) == 7  # A real field on 4 × 3 points has 2 real sets and 5 conjugate pairs.


def test_the_noise_shows_where_the_training_field_has_no_waves():
    x, rng = np.arange(32) * 2 * np.pi / 32, np.random.default_rng(0)
    wave = (rng.normal(size=(300, 2)) @ [np.cos(x), np.sin(x)]).reshape(2, 150, 32)
    coarse = wave[1, :, ::2] + rng.normal(0, 0.1, (150, 16))
    model = FieldModel.fit(wave[0], coarse, method="msm")
    assert model.noise_variance == pytest.approx(0.01, rel=0.1)


def test_only_a_model_of_an_earlier_format_repeats_its_sd_in_every_cell():
    _, coarse, train = field([12], 3)
    method, record = fitted(train, coarse[:20])
    saved = json.loads(json.dumps(replace(method, levels=DEFAULT).saved())) | {"axes": method.axes}
    exact = Periodic.restored(saved, (12,)).estimate(*record, 0.05, quiet)[1]
    del saved["tiled_sd"]
    saved |= Periodic.restored(saved, (12,)).saved()  # Saving it again must not change it.
    tiled = Periodic.restored(saved, (12,)).estimate(*record, 0.05, quiet)[1]
    np.testing.assert_array_equal(tiled, np.roll(np.tile(exact[:, 1:4], 4), 1, axis=1))
    assert not np.allclose(tiled, exact)
