"""A run that continues from an edited result uses the edit or refuses it."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

from spekf_helpers import MODEL
from turbfilter import GridObservations, Observations, SpectralObservations, filters, models
from two_layer_problem import ocean

LINEAR = models.Linear([[0.9, 0.3], [-0.3, 0.9]], noise_variance=0.3)
STILL = models.Linear(np.eye(2))
FAMILIES = (
    *("Kalman", "3DVAR", "ETKF", "LETKF", "particles", "mode"),
    *("MSM", "GCSSF", "3DVAR of a flow", "LETKF of a flow"),
)


def setting(family):
    """Return a filter, six times of observations, the prior, and the options of `run`."""
    if family == "mode":
        times = 0.4 * np.arange(6)
        record = Observations.of(times, MODEL.simulate(times).u, 0.1, seed=1)
        return filters.TEKF(MODEL), record, None, {"covariances": True}
    if family in FAMILIES[6:]:
        flow, modes, seen = ocean()
        method = {
            "MSM": filters.MSM(modes),
            "GCSSF": filters.GCSSF(modes),
            "3DVAR of a flow": filters.ThreeDVar(flow, background=modes),
            "LETKF of a flow": filters.LETKF(
                flow, radius=2, members=6, inflation=1.1, background=modes
            ),
        }[family]
        return method, seen, None, {"ensemble": True} if "LETKF" in family else {}
    method = {
        "Kalman": filters.KalmanFilter(LINEAR),
        "3DVAR": filters.ThreeDVar(LINEAR, background=1.0),
        "ETKF": filters.ETKF(LINEAR, members=6, inflation=1.1),
        "LETKF": filters.LETKF(LINEAR, radius=1, members=6, inflation=1.1, locations=[0, 1]),
        "particles": filters.ParticleFilter(LINEAR, particles=200),
    }[family]
    record = Observations.of(np.arange(6), LINEAR.simulate(np.arange(6)).x, 0.5, seed=1)
    return (
        method,
        record,
        (0, 4),
        {"covariances": True} | ({"ensemble": True} if family == "LETKF" else {}),
    )


@cache
def halves(family, verb="run"):
    """Return the first half's result, a function that continues, and one run's second half."""
    method, record, prior, options = setting(family)
    head = getattr(method, verb)(record[:3], prior, **options)
    whole = method.run(record, prior).isel(time=slice(3, None))
    return head, lambda result: method.run(record[3:], result), whole


def as_released(result, is_old):
    """Release 0.2.0 stored the same state, and no checksums."""
    result = result.copy(deep=True)
    if is_old:
        del result.attrs["last_checksums"]
    return result


def estimate_name(result):
    return next(iter(result.data_vars))


ages = pytest.mark.parametrize("is_old", [False, True], ids=["new", "0.2.0"])


@ages
@pytest.mark.parametrize("family", FAMILIES)
def test_a_result_that_is_only_stored_otherwise_continues_as_one_run(family, is_old, tmp_path):
    head, onward, whole = halves(family)
    head, name = as_released(head, is_old), estimate_name(head)
    real = head[[key for key in head if head[key].dtype.kind != "c"]]
    real.to_netcdf(tmp_path / "plain.nc")
    real.to_netcdf(tmp_path / "single.nc", encoding={key: {"dtype": "float32"} for key in real})
    earlier = head.copy(deep=True)
    earlier[name][0] = 0
    backwards = {axis: slice(None, None, -1) for axis in (*head.indexes, "member")}
    forms = [
        xr.load_dataset(tmp_path / "plain.nc"),
        xr.load_dataset(tmp_path / "single.nc"),
        head.drop_vars(name),
        head.drop_vars(f"{name}_sd"),
        head.drop_vars(set(head.variables) - {"time"}),
        head.drop_vars(set(head.coords) - {"time"}),
        head.transpose(),
        head.isel(backwards, missing_dims="ignore"),
        head.roll(dict.fromkeys(head.indexes, 1), roll_coords=True),
        head.isel(time=-1),
        head.isel(time=[2]),
        head.assign(log_likelihood=head.log_likelihood.cumsum(), mine=head[name] * 2),
        head.assign_coords(component=["b", "a"]) if name == "x" else head,
        earlier,
    ]
    expected = onward(head)
    np.testing.assert_allclose(expected[name], whole[name], atol=1e-5)
    for form in forms:
        xr.testing.assert_identical(onward(form), expected)


@ages
@pytest.mark.parametrize("family", [family for family in FAMILIES if "3DVAR" not in family])
def test_a_smoothed_result_continues_from_its_last_time_only(family, is_old):
    smoothed, onward, whole = halves(family, "smooth")
    smoothed, name = as_released(smoothed, is_old), estimate_name(smoothed)
    np.testing.assert_allclose(onward(smoothed)[name], whole[name], atol=1e-5)
    with pytest.raises(ValueError, match="cut or joined"):
        onward(smoothed.isel(time=slice(2)))


@ages
@pytest.mark.parametrize("family", FAMILIES)
def test_an_edit_that_cannot_be_used_is_refused(family, is_old):
    head, onward, _ = halves(family)
    head, name = as_released(head, is_old), estimate_name(head)
    in_place, blank = head.copy(deep=True), head.copy(deep=True)
    in_place[name].values.flat[-1] += 10 * abs(head[name].values).max()
    blank[name].values.flat[-1] = np.nan
    with xr.set_options(keep_attrs=True):
        forms = [in_place, blank, head + 1, head.rolling(time=2).mean()]
    forms += [
        head.assign_coords(time=head.time - 0.1),
        head[[name]].isel(time=slice(2)).assign_coords(time=head.time.values[1:]),
        head.isel(time=slice(0)),
    ]
    if not (is_old and family == "3DVAR of a flow"):  # whose state has no sd
        forms.append(head.assign({f"{name}_sd": 2 * head[f"{name}_sd"]}))
    if "covariance" in head:
        forms.append(head.assign(covariance=2 * head.covariance))
    if name == "x":
        forms += [head.isel(component=[1, 0]).drop_vars("ensemble", errors="ignore")]
    if "ensemble" in head and (is_old or name != "x"):
        forms.append(head.assign(ensemble=head.ensemble.clip(min=head.ensemble[-1].mean())))
    if name == "psi" and not is_old:
        forms += [head.roll(x=1), head.assign_coords(x=head.x + 1), head.isel(x=slice(4))]
    for form in forms:
        with pytest.raises(ValueError, match=r"edited|holds no state"):
            onward(form)


def test_a_small_edit_beside_a_large_offset_is_noticed():
    method = filters.KalmanFilter(STILL)
    head = method.run(Observations([0], [[1e9, 1e9]], 1.0), (1e9, 1))
    for is_old in (False, True):
        with pytest.raises(ValueError, match="its x no longer fits"):
            method.run(
                Observations([1], [[1e9, 1e9]], 1.0),
                as_released(head, is_old).assign(x=head.x + 0.1),
            )


def test_a_state_that_is_partly_unknown_continues():
    method, record = filters.KalmanFilter(STILL), Observations([0, 1], [[1, np.nan], [2, 3]], 1.0)
    for verb in (method.run, method.smooth):
        for is_old in (False, True):
            tail = method.run(record[1:], as_released(verb(record[:1]), is_old))
            np.testing.assert_allclose(tail.x, [[1.5, 3]])


@pytest.mark.parametrize("inflation", [1.0, 1.5])
@pytest.mark.parametrize("also", ["nothing", "mean", "mean and sd"])
def test_edited_members_are_forecast_and_still_inflated(inflation, also):
    method = filters.LETKF(STILL, radius=0.4, members=20, inflation=inflation, locations=[0, 1])
    head = method.run(Observations([0], [[0, np.nan]], 0.1), (0, 4), ensemble=True)
    head["ensemble"] = head.ensemble.clip(min=0)
    members = head.ensemble.values[0]
    if "mean" in also:
        head["x"] = head.ensemble.mean("member")
    if "sd" in also:
        head["x_sd"] = head.ensemble.std("member")
    tail = method.run(Observations([1], [[np.nan, np.nan]], 0.1), head.transpose(), ensemble=True)
    # The second component was not observed, and so is not inflated.
    expected = members.mean(axis=0) + [inflation, 1] * (members - members.mean(axis=0))
    np.testing.assert_allclose(tail.ensemble[0], expected, atol=1e-12)


def test_members_that_cannot_serve_are_refused():
    head, onward, _ = halves("LETKF")
    for form, message in [
        (head.assign(ensemble=head.ensemble + 1, x=head.x + 2), "does not agree"),
        (head.assign(ensemble=head.ensemble.where(head.ensemble > head.x)), "edited ensemble"),
        (head.isel(member=[0]), "at least two members"),
        (head.isel(component=[0]), "each of 2 components"),
    ]:
        with pytest.raises(ValueError, match=message):
            onward(form)
    without, onward, _ = halves("ETKF")
    for is_old in (False, True):
        with pytest.raises(ValueError, match="its ensemble no longer fits"):
            onward(as_released(without, is_old).assign(ensemble=head.ensemble))


def other_fields():
    """Yield modes, with both halves of a record and the whole of it."""
    rng, times, k = np.random.default_rng(0), 0.2 * np.arange(4), [[0, 1], [0, 2], [0, 5]]
    values = rng.normal(size=(4, 3, 2)) @ [1, 1j]
    parts = slice(2), slice(2, None), slice(None)
    seen = Observations(times, values[:, 0], 1)
    yield models.Modes.ornstein_uhlenbeck([0.7, 1], 0, [1, 2]), [seen[part] for part in parts]
    modes = models.Modes.ornstein_uhlenbeck([0.7, 0.7, 2], 0, [1, 2, 3], wavenumbers=k, name="psi")
    yield (
        modes,
        [
            SpectralObservations(times[part], values[part], 0.5, wavenumbers=k, points=(1, 12))
            for part in parts
        ],
    )
    for unit, cutoff in (1, 1), (1, None), (1j, None):
        noise = rng.normal(size=(60, 8)) + unit * rng.normal(size=(60, 8))
        field = xr.DataArray(3 + noise.cumsum(0), {"time": np.arange(60.0)}, ("time", "x"), "w")
        seen = GridObservations.of(field[:4], every=2, noise_variance=0.1, seed=0)
        yield models.Modes.fit(field, cutoff=cutoff), [seen[part] for part in parts]


@ages
def test_modes_of_any_layout_continue_unless_edited(is_old):
    for modes, (first, second, seen) in other_fields():
        method = filters.MSM(modes)
        head, whole = as_released(method.run(first), is_old), method.run(seen)
        xr.testing.assert_allclose(method.run(second, head), whole.isel(time=slice(2, None)))
        for name in set(head) - {"log_likelihood"}:
            with pytest.raises(ValueError, match=f"its {name} no longer fits"):
                method.run(second, head.assign({name: 1.01 * head[name]}))
