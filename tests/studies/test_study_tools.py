import importlib
import pkgutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from turbfilter import BlowUpError, studies
from turbfilter.numerics.intervals import samples_in
from turbfilter.numerics.plane import Plane, shell_sums
from turbfilter.plotting.skill import summarise
from turbfilter.studies import edits, runs
from turbfilter.studies.interactive_kf import delta, tracking
from turbfilter.studies.navier_stokes import experiments, truth


def test_a_diverged_run_ranks_worst_and_is_counted():
    score = xr.DataArray([[1, 2, 3, np.nan, np.nan]], {"x": [0], "seed": range(5)})
    (row,) = summarise(score).itertuples()
    assert (row.median, row.diverged) == (3, 2)
    assert np.isnan(row.high)


def test_spells():
    np.testing.assert_array_equal(
        tracking.spells(np.array([1, 1, 0, 1, 0, 1, 1, 1]) > 0, 2), [[0, 2], [5, 8]]
    )


def test_ikf1_on_the_double_well_has_the_error_of_its_constant_gain():
    """With L = 1.9 and Q → 0 the gain is 1 − 1/L², and the well damps errors by e^(−1.8)."""
    gain, damping = 1 - 1 / 1.9**2, np.exp(-1.8)
    linear_theory = 100 * gain**2 / (1 - ((1 - gain) * damping) ** 2)
    matrices = delta.delta_matrices("double_well", seeds=2, double_well_steps=3000, lorenz_steps=0)
    assert delta.beside_print(matrices, 4)["delta"][0] == pytest.approx(linear_theory, rel=0.1)


def example(label, *, size):
    return xr.Dataset({"u": ("t", np.random.default_rng().normal(size=size) * (1 + 2j))})


def test_runs_round_trip_and_name_their_command(tmp_path, monkeypatch):
    monkeypatch.setenv("TURBFILTER_RUNS", str(tmp_path))
    monkeypatch.setattr(example, "__module__", delta.__name__)
    with pytest.raises(FileNotFoundError, match=r"snakemake.*runs/interactive_kf/example-a\.nc"):
        runs.load("interactive_kf/example-a")
    runs.store(tmp_path / "interactive_kf/example-a.nc", example, "a", size=3)
    first = runs.stored(example, "a", size=3)
    np.testing.assert_array_equal(first.u.imag, 2 * first.u.real)
    xr.testing.assert_identical(first, runs.stored(example, "a", size=3))
    with pytest.raises(ValueError, match="no rule has stored"):
        runs.stored(example, "a", size=4)


def test_an_interval_must_be_a_whole_number_of_samples():
    assert samples_in(0.3, 0.1) == 3
    for interval in (0.25, 0.0):
        with pytest.raises(ValueError, match=r"not a multiple of 0\.1"):
            samples_in(interval, 0.1)


def test_shell_sums_count_the_whole_plane():
    plane = Plane(5)
    ones = plane.multiplicity * np.ones_like(plane.k2)
    # |k|² = 1, 2 round to the first shell; 4, 5 to the second.
    np.testing.assert_array_equal(shell_sums(plane.k2, ones, 2), [8, 12])


def test_the_navier_stokes_truth_outlasts_a_gust_that_its_usual_step_cannot():
    model = truth._truth_model("turbulent", 32)
    x = 2 * np.pi * np.arange(100) / 100
    jet = 80 * np.cos(x) + np.random.default_rng(0).normal(size=(100, 100))
    times = truth.SAMPLING * np.arange(40)
    assert np.isfinite(model.simulate(times, initial_vorticity=jet).vorticity).all()
    with pytest.raises(BlowUpError):
        replace(model, courant=None).simulate(times, initial_vorticity=jet)


def noise_level(*, size):
    return xr.Dataset({"epsilon": experiments.EPSILON})


@pytest.fixture
def level(tmp_path, monkeypatch):
    """The name of a stored run of the Navier–Stokes study, in a notebook that may compute."""
    monkeypatch.setenv("TURBFILTER_RUNS", str(tmp_path))
    monkeypatch.setattr(noise_level, "__module__", experiments.__name__)
    runs.store(tmp_path / "navier_stokes/noise_level.nc", noise_level, size=1)
    with runs.computing(True):
        yield "navier_stokes/noise_level"


def test_a_setting_changed_in_memory_is_not_answered_from_disk(level, monkeypatch):
    assert runs.required(level).epsilon == runs.stored(noise_level, size=1).epsilon == 0.15
    monkeypatch.setattr(experiments, "EPSILON", 1.0)
    assert runs.stored(noise_level, size=1).epsilon == 1.0
    with pytest.raises(runs.NotBuiltError, match=r"another .*experiments\.EPSILON"):
        runs.required(level)


def test_a_change_inside_a_table_of_settings_is_seen_too(level, monkeypatch):
    monkeypatch.setitem(truth.REGIMES, "laminar", truth.Regime("laminar", 0.1))
    with pytest.raises(runs.NotBuiltError, match=r"truth\.REGIMES"):
        runs.required(level)


def test_a_change_that_reaches_only_one_copy_of_a_setting_is_refused(level, monkeypatch):
    monkeypatch.setattr(truth, "M", 7)
    with pytest.raises(ValueError, match=r"experiments\.M and .*truth\.M are copies"):
        runs.stored(noise_level, size=1)


def test_a_run_of_other_code_opens_but_is_no_truth_for_todays(level, monkeypatch):
    monkeypatch.setattr(runs.sources, "digest", lambda modules: "edited")
    assert runs.load(level).epsilon == 0.15
    with pytest.raises(runs.NotBuiltError, match="made by other code"):
        runs.required(level)


def test_no_setting_looks_changed_as_it_is_written():
    modules = [m.name for m in pkgutil.walk_packages(studies.__path__, f"{studies.__name__}.")]
    assert len([importlib.import_module(name) for name in modules]) > 100
    assert edits.edited(modules) == {}
