"""Each reading of the Navier–Stokes paper does what it says, by a check that does not use it."""

from dataclasses import replace

import numpy as np
import pytest

from small_flows import small_twin
from turbfilter import filters
from turbfilter.numerics.plane import Plane
from turbfilter.studies.bias_rules import paper_rule
from turbfilter.studies.navier_stokes import observing, readings, sensitivity
from turbfilter.studies.navier_stokes.inflation import best_inflation, best_not_deflating
from turbfilter.studies.navier_stokes.readings import (
    CLIMATE_COVARIANCE,
    NOISE_AS_RMS,
    NOISE_PER_MODE,
    PERIOD_M,
    VORTICITY,
)
from turbfilter.studies.readings import DECLARED

PLANE = Plane(24)


def twin_under(reading, **changes):
    return replace(small_twin(), reading=reading, **changes)


def sampled(twin, spectra, points):
    """The sets' observations, from a field's values on a grid of `points` a side."""
    return twin.grid.observations(PLANE.to_grid(spectra, 5 * points)[:, ::5, ::5])


def squared_error(scored, norm="velocity"):
    return float(scored.sums.sel(norm=norm, band="full", term="error").sum())


@pytest.mark.parametrize(
    ("reading", "factor", "points"), [(VORTICITY, np.sqrt(PLANE.k2), 21), (PERIOD_M, 1, 10)]
)
def test_the_sums_are_samples_of_the_observed_field_on_the_readings_grid(reading, factor, points):
    twin = twin_under(reading)
    expected = sampled(twin, factor * twin.window.z.values, points)
    np.testing.assert_allclose(
        observing.aliased_sums(reading, twin.window, 10), expected, atol=1e-3
    )


def test_the_vorticity_beyond_the_stored_modes_is_recovered_from_the_velocitys_sums():
    twin = twin_under(VORTICITY)
    z, kept = twin.window.z, Plane(14)
    short = twin.window.drop_vars("z").assign(z=(z.dims, kept.resized(z.values)))
    exact = sampled(twin, np.sqrt(PLANE.k2) * z.values, 21)
    omitted = exact - sampled(twin, np.sqrt(PLANE.k2) * PLANE.resized(short.z.values), 21)
    missed = exact - observing.aliased_sums(VORTICITY, short, 10)
    assert np.linalg.norm(missed) < 0.2 * np.linalg.norm(omitted)


def test_raw_observations_on_an_even_grid_interpolate_its_samples():
    twin = twin_under(PERIOD_M)
    raw = PLANE.place(twin._raw_observations, twin.grid.wavenumbers)
    assert not raw[:, PLANE.k2 > 50].any()
    np.testing.assert_allclose(sampled(twin, raw, 10)[:, 1:], twin.observations.values[:, 1:])


@pytest.mark.parametrize(
    ("reading", "share"),
    [(DECLARED, 0.15), (VORTICITY, 0.15), (NOISE_PER_MODE, 0.15), (NOISE_AS_RMS, 0.15**2)],
)
def test_observations_of_every_mode_have_the_stated_error(reading, share):
    twin = twin_under(reading, M=None, N=24, cycles=100, interval=0.005)
    scored = twin.score(twin._raw_observations)
    total = twin.fits.enstrophy if reading == VORTICITY else twin.fits.energy
    assert squared_error(scored, twin.variable) / 90 == pytest.approx(share * total, rel=0.1)


def test_noise_per_mode_follows_the_energy_of_each_aliasing_set():
    twin = twin_under(NOISE_PER_MODE)
    (place,) = np.flatnonzero((twin.grid.primary == [2, 1]).all(axis=1))
    aliases = np.array([[2 + 21 * i, 1 + 21 * j] for i in (-1, 0, 1) for j in (-1, 0, 1)])
    energy = PLANE.pick(twin.fits.spectrum.values, aliases).sum()
    assert twin.observations.noise_variance[place] == pytest.approx(0.15 * energy)


def test_the_filters_of_the_vorticity_are_those_of_the_velocity_in_other_units():
    """With each mode observed alone, and its noise scaled too, the estimates must be the same."""
    velocity, vorticity = (twin_under(name, M=None, N=6) for name in (DECLARED, VORTICITY))
    seen, modes = velocity.observations, paper_rule(velocity.modes)
    size = np.hypot(*seen.wavenumbers.T).clip(min=1)
    scaled = replace(seen, values=size * seen.values, noise_variance=size**2 * seen.noise_variance)
    estimate = filters.GCSSF(vorticity.in_observed_variable(modes)).run(scaled).vorticity
    expected = filters.GCSSF(modes).run(seen).velocity
    np.testing.assert_allclose(estimate / size[1:], expected, atol=1e-8)


@pytest.mark.parametrize(("optimum", "expected"), [(0.01, 1), (0.8, 1), (1.4, 1.4), (30, 30)])
def test_no_deflation_finds_the_best_beta_from_1_upwards(optimum, expected):
    found = best_not_deflating(lambda beta: np.log(beta / optimum) ** 2, start=0.1)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("reading", [DECLARED, CLIMATE_COVARIANCE])
def test_3dvars_covariance_is_the_one_that_its_reading_names(reading):
    twin = twin_under(reading, M=None, N=12)
    tuned = twin.best_threedvar(twin.model, 0.1)
    variance = sensitivity.settled_variance(twin) if reading == DECLARED else twin.modes.variance
    explicit = sensitivity.with_covariance(twin, float(tuned.beta[0]) * variance)
    assert squared_error(twin.scored(explicit)) == pytest.approx(squared_error(tuned), rel=1e-3)


@pytest.mark.parametrize("reading", [DECLARED, VORTICITY])
def test_the_search_for_beta_scores_what_the_public_3dvar_returns(reading):
    twin = twin_under(reading, N=12)
    tuned, background = twin.best_threedvar(twin.model, 0.1), twin.in_observed_variable(twin.modes)
    public = filters.ThreeDVar(twin.model, background=background, inflation=float(tuned.beta[0]))
    np.testing.assert_array_equal(tuned.sums, twin.scored(public).sums)


def test_both_names_of_an_interval_reach_the_same_runs():
    assert readings.aliased_key("plain") == readings.aliased_key(DECLARED) == "plain"
    assert readings.aliased_key("weighted") == readings.aliased_key(readings.WEIGHTED) == "weighted"
    keys = {readings.aliased_key(name) for name in readings.READINGS.names}
    assert len(keys) == len(readings.READINGS.names)


def test_the_search_for_beta_accepts_an_error_that_levels_off():
    largest = best_inflation(lambda beta: 1 + 1 / beta, 0.1)
    assert 1e3 < largest < 1e4
    assert best_inflation(lambda beta: max(1, 10 / beta), 0.1) >= 10
    assert best_inflation(lambda beta: np.log(beta / 3) ** 2, largest) == pytest.approx(3)
    with pytest.raises(ValueError, match="edge of the search"):
        best_inflation(lambda beta: np.inf)
