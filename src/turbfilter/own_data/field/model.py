"""A fitted model of a field, for estimating it on a fine grid from coarse observations."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import xarray as xr
from tqdm import tqdm

from turbfilter.errors import warn
from turbfilter.inputs import checks
from turbfilter.own_data import storage, units
from turbfilter.own_data.field import region_grids, selection
from turbfilter.own_data.field.coarse import Coarse, FineGrid
from turbfilter.own_data.field.comparison import FieldComparison
from turbfilter.own_data.field.mismatch import (
    Variability,
    warn_of_long_steps,
    warn_of_other_quantity,
)
from turbfilter.own_data.field.periodic import Periodic
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region.method import Regional
from turbfilter.own_data.field.sampling import CHOICES, Sampling
from turbfilter.own_data.field.training import Training

METHODS = ("auto", "oi", "gcssf", "msm")
BAR: dict[str, Any] = {"delay": 2, "mininterval": 1}
Bounds = Mapping[str, Any] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FieldModel:
    """A statistical model of a field over one or two space axes, fitted to a fine record of it.

    The model estimates the field on the fine grid from observations of another period: values on
    a coarse grid, means over coarse cells, or scattered values such as a satellite's. Make one
    with `fit` or `load`, and print it to see what the fit has found.

    A region is estimated by optimal interpolation ("oi"). Two values of its field have the
    covariance::

        C(place, other place) · exp(−damping · the time between them)

    where C blends the training record's own covariance with a smooth one. A periodic field can
    also be superresolved mode by mode, with `filters.MSM` or `filters.GCSSF`.

    Parameters
    ----------
    noise_variance : float
        The variance of the noise in one observation, in the units of the field that was fitted.
    comparison : FieldComparison
        The errors of the methods on held-out training times. `comparison.rmse` is the chosen
        method's, and `comparison.errors` has all of them by name.

    Examples
    --------
    A wave of random strength and phase is seen at every fourth point.

    >>> import numpy as np
    >>> from turbfilter import FieldModel
    >>> a, b = np.random.default_rng(0).normal(size=(2, 45, 1))
    >>> wave = a * np.sin(np.arange(13) / 4) + b * np.cos(np.arange(13) / 4)
    >>> model = FieldModel.fit(wave[:40], wave[40:, ::4])
    >>> model.method, model.sampling
    ('oi', 'points')
    """

    noise_variance: float
    comparison: FieldComparison
    _method: Periodic | Regional
    _grid: FineGrid
    _units: str | None = None
    _sampling: Sampling = field(default_factory=Sampling)
    _variability: Variability = field(default_factory=Variability)

    @property
    def method(self) -> str:
        """The chosen method: "oi", "gcssf" or "msm"."""
        return self._method.method

    @property
    def sampling(self) -> str:
        """What the values on a coarse grid are taken for: "points" or "means"."""
        return self._sampling.kind

    def __repr__(self) -> str:
        return f"FieldModel(method={self.method!r}, noise_variance={self.noise_variance:.4g})"

    def __str__(self) -> str:
        lines = [
            str(self._sampling),
            f"Fitted {self.method}: noise variance {self.noise_variance:.4g}.",
        ]
        if isinstance(self._method, Regional):
            lines.append(self._method.describe(self.comparison.smooth, self._grid.time_unit))
        return "\n".join([*lines, str(self.comparison)])

    @classmethod
    def fit(
        cls,
        train: Any,
        coarse: Any,
        *,
        method: str = "auto",
        noise_variance: float | None = None,
        time: str | None = None,
        progress: bool = False,
        smooth: bool = False,
        sampling: str = "auto",
        bounds: Bounds = None,
    ) -> Self:
        """Fit a model to a fine training record, for the sampling of a coarse one.

        Parameters
        ----------
        train : DataArray or array
            The training record, over time and one or two space axes. An array is over
            (time, [y,] x), with unit time steps. NaN marks what is masked.
        coarse : DataArray or array
            The observations, as `filter` takes them. They show where and how often the field is
            observed, and how noisily.
        method : {"auto", "oi", "gcssf", "msm"}, default "auto"
            Optimal interpolation ("oi") takes any real field. The other two need a periodic field
            that is seen whole at every p-th point. "auto" takes whichever does best on held-out
            training times.
        noise_variance : float, optional
            The variance of the noise in one observation. By default it is estimated.
        time : str, optional
            The name of the time, if it is neither marked as such nor the first dimension.
        progress : bool, default False
            Whether a long fit shows a progress bar.
        smooth : bool, default False
            Whether the methods are compared as smoothers. The model can do both in any case.
        sampling : {"auto", "points", "means"}, default "auto"
            Whether the values on a coarse grid are those at its points, or the means over its
            cells. "auto" decides by the bounds, the coordinates and the roughness of the values.
        bounds : dict, optional
            For a dimension of `coarse`, an (n, 2) array with the two edges of each cell. By
            default neighbouring cells touch.

        Returns
        -------
        FieldModel
            The chosen method, fitted to the whole training record.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import FieldModel
        >>> a, b = np.random.default_rng(0).normal(size=(2, 45, 1))
        >>> wave = a * np.sin(np.arange(12) / 4) + b * np.cos(np.arange(12) / 4)
        >>> means = wave[40:].reshape(5, 3, 4).mean(axis=2)
        >>> errors = FieldModel.fit(wave[:40], means, sampling="means").comparison.errors
        >>> errors["oi"] < errors["climatology + spline"]
        True
        """
        checks.one_of(METHODS, method=method)
        checks.one_of(CHOICES, sampling=sampling)
        if noise_variance is not None:
            checks.positive(noise_variance=noise_variance)
        given = region_grids.as_field(train, "training", time)
        train = region_grids.in_order(given)
        grid = FineGrid.of(train, given)
        observed = Coarse.of(coarse, grid, time, bounds)
        if not len(observed.values):
            raise ValueError("the coarse field is masked everywhere")
        _check_real(observed, not np.iscomplexobj(train.values))
        warn_of_other_quantity(observed.labels, train)
        own, trained = observed.labels.attrs.get("units"), train.attrs.get("units")
        factor, offset = units.conversion(own, trained, "the field")
        if (factor, offset) != (1, 0):
            train = train.copy(
                data=(train.values.astype(np.result_type(train.dtype, float)) - offset) / factor
            )
        training = Training.of(train.values, region_grids.elapsed(train)[0])
        warn_of_long_steps(observed.scatter, training)
        is_periodic = method in ("gcssf", "msm") or np.iscomplexobj(train.values)
        settled = Sampling.of(sampling, observed, training, noise_variance, is_periodic)
        record = observed.record(settled.kind, tuple(is_periodic or w for w in training.wraps))
        with tqdm(desc="fitting", unit=" trials", disable=not progress, **BAR) as bar:
            candidates = selection.Selection(train, training, grid.axes, record, bar.update)
            found, noise_variance, comparison = candidates.best(method, noise_variance, smooth)
        return cls(
            noise_variance=float(noise_variance),
            comparison=comparison,
            _method=found,
            _grid=grid,
            _units=str(own or trained or "") or None,
            _sampling=settled.counted(record, training),
            _variability=Variability.of(training),
        )

    def filter(
        self,
        coarse: Any,
        *,
        time: str | None = None,
        progress: bool = False,
        smooth: bool = False,
        bounds: Bounds = None,
    ) -> xr.Dataset:
        """Estimate the field on the fine grid, with its standard deviation.

        A warning says if the observations do not fit the training record's climate.

        Parameters
        ----------
        coarse : DataArray or array
            Values over time and a coarse grid, in which NaN is missing. They are placed by their
            coordinates, or without any at every p-th fine point. Or scattered values: a
            one-dimensional DataArray, whose coordinates give the time and the place of each.
        time : str, optional
            The name of the time, if it is neither marked as such nor the first dimension.
        progress : bool, default False
            Whether a long run shows a progress bar.
        smooth : bool, default False
            Whether each estimate also uses the later observations.
        bounds : dict, optional
            The edges of the coarse cells, as in `fit`.

        Returns
        -------
        Dataset
            The estimate under the name of `coarse`, and its standard deviation as `<name>_sd`, in
            the units of `coarse`. Without a name they are `estimate` and `estimate_sd`. The times
            are those of the coarse grid; for scattered values, the training record's steps.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import FieldModel
        >>> a, b = np.random.default_rng(0).normal(size=(2, 45, 1))
        >>> wave = a * np.sin(np.arange(13) / 4) + b * np.cos(np.arange(13) / 4)
        >>> result = FieldModel.fit(wave[:40], wave[40:, ::4]).filter(wave[40:, ::4])
        >>> bool(abs(result.estimate - wave[40:]).max() < 0.1)
        True
        """
        return self._estimate(Coarse.of(coarse, self._grid, time, bounds), smooth, progress)

    def forecast(
        self, coarse: Any, ahead: Any, *, time: str | None = None, bounds: Bounds = None
    ) -> xr.Dataset:
        """Estimate the field after the observations end.

        Parameters
        ----------
        coarse : DataArray or array
            The observations, as `filter` takes them.
        ahead : int or array
            The number of further steps at the record's own pace, or the times themselves.
        time : str, optional
            The name of the time, if it is neither marked as such nor the first dimension.
        bounds : dict, optional
            The edges of the coarse cells, as in `fit`.

        Returns
        -------
        Dataset
            The variables of `filter`, at the later times alone.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import FieldModel
        >>> a, b = np.random.default_rng(0).normal(size=(2, 45, 1))
        >>> wave = a * np.sin(np.arange(13) / 4) + b * np.cos(np.arange(13) / 4)
        >>> FieldModel.fit(wave[:40], wave[40:, ::4]).forecast(wave[40:, ::4], 2).time.values
        array([5., 6.])
        """
        observed = Coarse.of(coarse, self._grid, time, bounds)
        result = self._estimate(observed.extended(ahead), smooth=False, progress=False)
        return result.isel({observed.labels.dims[0]: slice(len(observed.labels), None)})

    def _estimate(self, observed: Coarse, smooth: bool, progress: bool) -> xr.Dataset:
        method, noise = self._method, self.noise_variance
        _check_real(observed, method.is_real)
        self._sampling.check(observed)
        factor, offset = units.conversion(
            observed.labels.attrs.get("units"), self._units, "the field"
        )
        wraps = method.wraps if isinstance(method, Regional) else (True,) * len(self._grid.axes)
        record = observed.record(self.sampling, wraps, factor, offset)
        self._check(record)
        with tqdm(desc="filtering", unit=" parts", disable=not progress, **BAR) as bar:
            mean, sd = selection.estimate(method, record, noise, bar.update, smooth)
        mean -= offset
        mean /= factor
        sd /= abs(factor)
        return observed.labelled(mean, sd)

    def _check(self, record: Record) -> None:
        if isinstance(self._method, Periodic) and record.stations.positions is None:
            raise ValueError(f"this {self.method} model cannot take scattered values; fit anew")
        if len(record.values) and not record.stations.is_inside[record.station].any():
            warn(
                "no observation lies on the training grid, so the estimate is only the climate's "
                "mean; check the places and their units"
            )
        self._variability.check(record, *self._method.mean_and_sd(), self.noise_variance)

    def save(self, path: str | os.PathLike) -> None:
        """Write the model to a JSON file.

        Parameters
        ----------
        path : str or path
            The file, which is replaced whole or not at all.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import numpy as np
        >>> from turbfilter import FieldModel
        >>> walks = np.random.default_rng(0).normal(size=(45, 13)).cumsum(axis=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     FieldModel.fit(walks[:40], walks[40:, ::4]).save(f"{folder}/model.json")
        ...     print([file.name for file in pathlib.Path(folder).iterdir()])
        ['model.json']
        """
        content = {
            "noise_variance": self.noise_variance,
            "comparison": asdict(self.comparison),
            "units": self._units,
            "sampling": self._sampling._asdict(),
            "variability": self._variability._asdict(),
        }
        storage.save(path, "field", content | self._grid.saved() | self._method.saved())

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        """Read a model that `save` or the command's `--save-model` wrote.

        Parameters
        ----------
        path : str or path
            The JSON file. Reading it runs no code.

        Returns
        -------
        FieldModel
            The model as it was saved.

        Examples
        --------
        >>> import tempfile
        >>> import numpy as np
        >>> from turbfilter import FieldModel
        >>> walks = np.random.default_rng(0).normal(size=(45, 13)).cumsum(axis=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     FieldModel.fit(walks[:40], walks[40:, ::4]).save(f"{folder}/model.json")
        ...     print(FieldModel.load(f"{folder}/model.json").method)
        oi
        """

        def build(saved: dict[str, Any]) -> Any:
            checks.positive(noise_variance=saved["noise_variance"])
            grid, kind = FineGrid.restored(saved), Regional if "blend" in saved else Periodic
            sampling = Sampling(**saved.get("sampling", {}))
            checks.one_of(CHOICES[1:], sampling=sampling.kind)
            return cls(
                noise_variance=saved["noise_variance"],
                comparison=FieldComparison(**saved["comparison"]),
                _method=kind.restored(saved, grid.shape),
                _grid=grid,
                _units=saved.get("units"),
                _sampling=sampling,
                _variability=Variability(**saved.get("variability", {})),
            )

        return storage.load(path, "field", build)


def superresolve(coarse: Any, train: Any, **options: Any) -> xr.Dataset:
    """Estimate a field on a fine grid from coarse or scattered observations.

    This fits a `FieldModel` to the training record, and applies its `filter` to the observations.

    Parameters
    ----------
    coarse : DataArray or array
        Values at the points of a coarse grid, or means over its cells, over time and one or two
        space axes. Or scattered values: a one-dimensional DataArray, whose coordinates give the
        time and the place of each.
    train : DataArray or array
        A record of the same field on the fine grid, from another period.
    **options
        The options of `FieldModel.fit`. With ``smooth=True`` each estimate uses the later
        observations too.

    Returns
    -------
    Dataset
        The estimate and its standard deviation, as `FieldModel.filter` gives them.

    Examples
    --------
    A slowly changing wave is seen at one point each day, and the smoother maps all of it.

    >>> import numpy as np
    >>> import xarray as xr
    >>> from turbfilter import superresolve
    >>> days, x = np.arange(300), np.arange(12.0)
    >>> wave = xr.DataArray(np.sin(x / 3 - days[:, None] / 20), {"time": days, "x": x}, name="h")
    >>> when = xr.DataArray(days[260:], dims="observation")
    >>> track = wave.sel(time=when, x=5.0 * when % 12)
    >>> result = superresolve(track, wave[:260], smooth=True)
    >>> result.h.shape, bool(abs(result.h - wave).mean() < 0.1)
    ((40, 12), True)
    """
    shared = {k: options[k] for k in ("time", "progress", "smooth", "bounds") if k in options}
    return FieldModel.fit(train, coarse, **options).filter(coarse, **shared)


def _check_real(observed: Coarse, is_real: bool) -> None:
    if is_real and np.iscomplexobj(observed.values):
        raise ValueError("the coarse field is complex, but the training field is real")
