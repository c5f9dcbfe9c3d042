"""The public 3DVAR, which hands its work to the class for state-space models or for flows."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any, NoReturn

import xarray as xr

from turbfilter.filters.adaptive_inflation import refuse_auto
from turbfilter.filters.checksums import with_checksums
from turbfilter.filters.fields.threedvar import FlowThreeDVar
from turbfilter.filters.fields.unobserved import unobserved_sets
from turbfilter.filters.forecast import forecast_from
from turbfilter.filters.state_space.base import Options
from turbfilter.filters.state_space.threedvar import StateSpaceThreeDVar
from turbfilter.inputs import checks
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.models.state_space.base import StateSpaceModel

ASSUMED = "3DVAR forecasts no errors: this is the sd of its background, at every lead time"


@dataclass(frozen=True, eq=False)
class ThreeDVar:
    """Three-dimensional variational assimilation (3DVAR), a filter whose forecast error is fixed.

    3DVAR forecasts one state x_b with the model. It assumes that the error of this forecast always
    has the same covariance B, called the background. For the observations y, with the operator h
    and the noise covariance R, the estimate is the x that minimises::

        J(x) = (x − x_b)ᵀ B⁻¹ (x − x_b) + (y − h(x))ᵀ R⁻¹ (y − h(x))

    For a linear operator h(x) = G x, that is the Kalman analysis with a constant gain (Branicki,
    Majda & Law 2018, eqs. 39 and 40)::

        x = x_b + B Gᵀ (G B Gᵀ + R)⁻¹ (y − G x_b)

    3DVAR costs only one run of the model. But its standard deviation (sd) and its likelihood follow
    from the assumed B, and do not measure its actual error. `plain.threedvar_filter` is the linear
    case in a few lines of NumPy.

    Parameters
    ----------
    model : state-space model, models.NavierStokes or models.Phillips
        The model that makes the forecast.
    background : float, (n,) array, (n, n) array or models.Modes
        For a state-space model, the covariance B: one variance for all components, one for each, or
        a matrix. For a flow, modes that were fitted to a training field, whose name must be one of
        the flow's variables. B is then derived from those modes (see the notes).
    inflation : float, default 1
        A positive factor on B, and so on the variances and not the sd. It usually has to be tuned.

    Notes
    -----
    With a nonlinear operator, the search for the minimum starts from x_b and from a few points
    around it. It keeps the lowest minimum that it finds, and warns if it did not converge. The sd,
    the sensitivity and the likelihood are those of h linearised at that minimum. The innovations
    are y − h(x_b).

    For a flow, B holds the forecast variances on which the Kalman filter of the modes (`MSM`) would
    settle. They are computed for the typical interval and noise of the observations so far, and are
    fixed from the 16th time on. The first guess is the modes' mean. A mode that the flow lacks is
    forecast by its mean, and a mode that the background lacks starts each forecast from zero.

    Examples
    --------
    The background and the noise have the same variance, so each analysis moves the estimate half
    way to the observation.

    >>> from turbfilter import Observations, filters, models
    >>> method = filters.ThreeDVar(models.Linear(1.0), background=1.0)
    >>> observations = Observations([0, 1, 2], [8.0, 8.0, 8.0], noise_variance=1.0)
    >>> method.run(observations).x.values.ravel()
    array([4., 6., 7.])
    """

    model: StateSpaceModel | PlanarModel
    _: KW_ONLY
    background: Any
    inflation: float = 1.0

    def __post_init__(self) -> None:
        refuse_auto(self)
        checks.positive(inflation=self.inflation)
        self._method  # noqa: B018  Making it checks the rest.

    def run(self, observations: Any, prior: Any = None, *, covariances: bool = False) -> xr.Dataset:
        """Estimate the state at each time from the observations up to that time.

        Parameters
        ----------
        observations : Observations, GridObservations or SpectralObservations
            A state-space model takes `Observations`, and a flow takes the other two.
        prior : Prior, tuple or xarray.Dataset, optional
            An earlier result continues its run. A state-space model also takes a `Prior` or the
            tuple `(mean, covariance)`, whose covariance is ignored. By default it starts from the
            mean of its climatology, or else from its default state. A flow starts from the
            background's mean.
        covariances : bool, default False
            For a state-space model, whether the result also holds `covariance` and
            `forecast_covariance`.

        Returns
        -------
        xarray.Dataset
            For a state-space model, the variables and attributes that `KalmanFilter.run` describes,
            such as the estimate `x` and its standard deviation `x_sd`. For a flow, the field on the
            background's grid under its own name, such as `vorticity`, its standard deviation, such
            as `vorticity_sd`, and the `log_likelihood` at each time.

        Examples
        --------
        The prior's variance of 100 is ignored, since the background takes its place.

        >>> from turbfilter import Observations, filters, models
        >>> method = filters.ThreeDVar(models.Linear(1.0), background=1.0)
        >>> observations = Observations([0], [8.0], noise_variance=1.0)
        >>> method.run(observations, filters.Prior(6.0, 100.0)).x.item()
        7.0
        """
        if isinstance(self._method, StateSpaceThreeDVar):
            return self._method._estimate(observations, prior, Options(covariances))
        if covariances:
            raise ValueError("covariances=True is for state-space models, not for a flow")
        return with_checksums(self._method.run)(observations, prior)

    def smooth(self, observations: Any, prior: Any = None, **options: Any) -> NoReturn:
        """Refuse to smooth, since 3DVAR has no smoother.

        A smoother needs to know how errors pass from one time to the next, and 3DVAR does not
        forecast its errors. Use `EKF`, `LETKF`, `GCSSF` or `MSM` instead.

        Parameters
        ----------
        observations : Observations, GridObservations or SpectralObservations
            Not used.
        prior : Prior, tuple or xarray.Dataset, optional
            Not used.
        **options : dict
            Not used.

        Raises
        ------
        ValueError
            Always.

        Examples
        --------
        >>> from turbfilter import Observations, filters, models
        >>> method = filters.ThreeDVar(models.Linear(1.0), background=1.0)
        >>> method.smooth(Observations([0], [8.0], noise_variance=1.0))
        Traceback (most recent call last):
        ValueError: ThreeDVar has no smoother, ...
        """
        raise ValueError(
            "ThreeDVar has no smoother, as it forecasts no errors: use EKF, LETKF, GCSSF or MSM"
        )

    def forecast(self, result: xr.Dataset, times: Any, *, covariances: bool = False) -> xr.Dataset:
        """Forecast the state beyond the end of a result.

        3DVAR does not forecast its errors. So the standard deviation (sd) at every later time is
        the background's, although the actual error grows. The sd's attribute `comment` says so. For
        the uncertainty of a forecast, use `EKF`, `ETKF` or `LETKF`.

        Parameters
        ----------
        result : xarray.Dataset
            What `run` or an earlier `forecast` returned. If a failed step ended the run, the
            forecast starts from the last time that the run reached.
        times : number, date, or increasing sequence of them
            The times of the forecast, and not the lead times. The result's own last time gives its
            last estimate, and earlier times are refused.
        covariances : bool, default False
            For a state-space model, whether the forecast also holds the `covariance` at each time.

        Returns
        -------
        xarray.Dataset
            The forecast and its sd at the `times`, under the names that the result uses.

        Examples
        --------
        The model doubles the state in each step, but the sd stays the same.

        >>> from turbfilter import Observations, filters, models
        >>> method = filters.ThreeDVar(models.Linear(2.0), background=1.0)
        >>> ahead = method.forecast(method.run(Observations([0], [8.0], 1.0)), [1, 2])
        >>> ahead.x.values.ravel(), ahead.x_sd.values.ravel()
        (array([ 8., 16.]), array([1., 1.]))
        """
        if isinstance(self._method, StateSpaceThreeDVar):
            ahead = self._method.forecast(result, times, covariances=covariances)
        else:
            run = partial(self.run, covariances=covariances)
            ahead = forecast_from(result, times, partial(unobserved_sets, self.background), run)
        for name in ahead:
            if str(name).endswith(("_sd", "covariance")):
                ahead[name].attrs["comment"] = ASSUMED
        return ahead

    @cached_property
    def _method(self) -> StateSpaceThreeDVar | FlowThreeDVar:
        """The internal filter for this kind of model."""
        if isinstance(self.model, PlanarModel):
            return FlowThreeDVar(self.model, self.background, self.inflation)
        if not isinstance(self.model, StateSpaceModel):
            raise ValueError(
                "ThreeDVar needs a state-space model, NavierStokes or Phillips, "
                f"not a {type(self.model).__name__}"
            )
        background = self.model._labels.covariance("background", self.background)
        covariance = checks.covariance("background", background, self.model.dimension)
        return StateSpaceThreeDVar(self.model, covariance=self.inflation * covariance)
