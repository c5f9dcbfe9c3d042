"""3DVAR, for state-space models and for flows."""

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
    """Forecast with the model's own equation, and assume that its error is always the same.

    background: that error. For a state-space model it is a covariance: a number, one variance per
        component, or a matrix. For a flow it is the `Modes` fitted to a training field, whose name
        must be one of the flow's variables. The error of each is then what the MSM filter settles
        on, with the typical interval and noise of the record so far, up to its 16th time. Their
        mean is the first guess. A mode that the flow lacks is forecast by its mean, and one that
        the background lacks starts each forecast from zero.
    inflation: β, which multiplies those error variances. It has to be tuned.

    With an operator h(x), the estimate minimises (x − x_b)ᵀB⁻¹(x − x_b) + (y − h(x))ᵀR⁻¹(y − h(x)),
    where x_b is the forecast and B the background. The search starts from x_b and from a few points
    around it, keeps the lowest minimum, and warns if it did not converge. The sd, the sensitivity
    and the likelihood are those of h linearised at that minimum; the innovations are those at x_b.

    The sd and the likelihood are those that the background assumes, not the actual ones.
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
        """As `EKF.run`, but only the prior's mean counts; or for a flow, as `GCSSF.run`."""
        if isinstance(self._method, StateSpaceThreeDVar):
            return self._method._estimate(observations, prior, Options(covariances))
        if covariances:
            raise ValueError("covariances=True is for state-space models, not for a flow")
        return with_checksums(self._method.run)(observations, prior)

    def smooth(self, observations: Any, prior: Any = None, **options: Any) -> NoReturn:
        raise ValueError(
            "ThreeDVar has no smoother, as it forecasts no errors: use EKF, LETKF, GCSSF or MSM"
        )

    def forecast(self, result: xr.Dataset, times: Any, *, covariances: bool = False) -> xr.Dataset:
        """Carry a result's last estimate to later `times`, as `EKF.forecast` does.

        3DVAR forecasts no errors. So the sd is the background's at every later time, and does not
        grow as the forecast's error does. Its attribute `comment` says so. For the uncertainty of a
        forecast, use `EKF`, `ETKF` or `LETKF`.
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
