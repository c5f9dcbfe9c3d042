"""The interface that all filters of a field's stochastic `Modes` have in common."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.filters.checksums import with_checksums
from turbfilter.filters.edits import check_unedited
from turbfilter.filters.fields import results
from turbfilter.filters.fields.arrangement import Arrangement, FieldObservations, arrange
from turbfilter.filters.fields.implied import implied_by_sets
from turbfilter.filters.fields.sets import Callback, SetFilter, SetState, filter_sets
from turbfilter.filters.fields.synthesis import Synthesis
from turbfilter.filters.fields.unobserved import unobserved_sets
from turbfilter.filters.forecast import forecast_from
from turbfilter.filters.history import attributes
from turbfilter.filters.prior import last_state
from turbfilter.filters.state import ATTRIBUTE, dumps
from turbfilter.models.fields.modes import Modes

SMALL_STATE = 10**6  # A result always holds its last state if that has at most so many numbers.
STORAGE = "state_grid"  # the attribute that records the direction and origin of the modes' grid


@dataclass(frozen=True, eq=False)
class FieldFilter(SetFilter):
    """The base class of the public filters of `Modes`. A subclass supplies the forecast."""

    def __post_init__(self) -> None:
        if not isinstance(self.model, Modes):
            raise ValueError(
                f"{type(self).__name__} needs stochastic modes, as from "
                f"models.Modes.fit(training_field), not a {type(self.model).__name__}"
            )

    def run(
        self,
        observations: FieldObservations,
        prior: xr.Dataset | None = None,
        *,
        resumable: bool = False,
        threads: int | None = None,
        callback: Callback | None = None,
    ) -> xr.Dataset:
        """Estimate the field at each time, from the observations up to that time.

        Parameters
        ----------
        observations : GridObservations, SpectralObservations or Observations
            The values of one layer on an even grid, or their Fourier coefficients. At each time the
            grid must be whole, or missing altogether. Modes without wavenumbers take `Observations`
            of their sum.
        prior : Dataset, optional
            An earlier result of the same filter, to continue from. By default the filter starts
            from the modes' climatology.
        resumable : bool
            Whether to keep the last state in the result even if it has over a million numbers.
            Continuing and forecasting need that state. A smaller state is always kept.
        threads : int, optional
            The number of threads, by default numba's. The result does not depend on it.
        callback : callable, optional
            A function without arguments that is called after each aliasing set, for example to
            advance a progress bar.

        Returns
        -------
        Dataset
            These variables, where "name" stands for the name of the training field:

            - `name` is the estimate of all layers, on the training field's grid. If the modes have
              no grid, it holds their Fourier coefficients. If they have no wavenumbers either, it
              is `u`, over (time, mode).
            - `name_sd` is the estimate's standard deviation.
            - `log_likelihood` is the log density of each time's observations, given the earlier
              ones.
            - For modes without a grid, `gamma` is each mode's estimated damping. If they have
              layers, `layer_covariance` is the covariance between the layers at each wavenumber.

        Warns
        -----
        DivergenceWarning
            If the filter overflows. The result's attribute `diverged` is then 1, and its field is
            NaN from the time `diverged_at` on.

        Examples
        --------
        Two modes are estimated from three observations of their sum.

        >>> from turbfilter import Observations, filters, models
        >>> modes = models.Modes.ornstein_uhlenbeck(damping=[0.1, 1], frequency=[1, -2], variance=1)
        >>> observations = Observations([0.0, 1.0, 2.0], [1, 1j, -1], noise_variance=0.1)
        >>> result = filters.MSM(modes).run(observations)
        >>> list(result), result.u.shape
        (['u', 'u_sd', 'log_likelihood', 'gamma'], (3, 2))
        """
        return self._estimate(
            observations, prior, resumable, threads, smoothing=False, callback=callback
        )

    def smooth(
        self,
        observations: FieldObservations,
        prior: xr.Dataset | None = None,
        *,
        resumable: bool = False,
        threads: int | None = None,
        callback: Callback | None = None,
    ) -> xr.Dataset:
        """Estimate the field at each time, from all observations, later ones too.

        Only `GCSSF`, and `MSM` without `diagonal`, have a smoother. For T times and J modes in each
        aliasing set, each thread needs room for about 26 T J² numbers in `GCSSF`, and 12 T J² in
        `MSM`.

        Parameters
        ----------
        observations : GridObservations, SpectralObservations or Observations
            The values of one layer on an even grid, or their Fourier coefficients. At each time the
            grid must be whole, or missing altogether. Modes without wavenumbers take `Observations`
            of their sum.
        prior : Dataset, optional
            An earlier result of the same filter, to continue from. By default the filter starts
            from the modes' climatology.
        resumable : bool
            Whether to keep the last state in the result even if it has over a million numbers.
            Continuing and forecasting need that state. A smaller state is always kept.
        threads : int, optional
            The number of threads, by default numba's. The result does not depend on it.
        callback : callable, optional
            A function without arguments that is called after each aliasing set, for example to
            advance a progress bar.

        Returns
        -------
        Dataset
            The variables of `run`. The `log_likelihood` is still the filter's.

        Raises
        ------
        ValueError
            If this filter has no smoother.

        Examples
        --------
        The later observations make the first estimates more certain.

        >>> from turbfilter import Observations, filters, models
        >>> modes = models.Modes.ornstein_uhlenbeck(damping=[0.1, 1], frequency=[1, -2], variance=1)
        >>> observations = Observations([0.0, 1.0, 2.0], [1, 1j, -1], noise_variance=0.1)
        >>> method = filters.MSM(modes)
        >>> (method.smooth(observations).u_sd[0] < method.run(observations).u_sd[0]).values
        array([ True,  True])
        """
        if not self._has_smoother:
            raise ValueError(
                f"this {type(self).__name__} has no smoother, since its forecast does not follow "
                "one linearisation of all modes: use GCSSF or the plain MSM"
            )
        return self._estimate(
            observations, prior, resumable, threads, smoothing=True, callback=callback
        )

    def forecast(self, result: xr.Dataset, times: Any, *, threads: int | None = None) -> xr.Dataset:
        """Carry a result's last field, and its standard deviation, to later times.

        The numbers are those of a run that continues over missing observations, so the state is
        taken to be Gaussian again at each of the times.

        Parameters
        ----------
        result : Dataset
            What `run` or `smooth` returned, or an earlier forecast. The result of a large field
            must come from a run with ``resumable=True``.
        times : number, date, or an increasing sequence of them
            The times themselves, and not lengths of time. The result's last time gives its last
            estimate, and earlier times are refused.
        threads : int, optional
            The number of threads, by default numba's. The result does not depend on it.

        Returns
        -------
        Dataset
            The forecast and its standard deviation over `times`, under the result's names.

        Examples
        --------
        Far ahead, each mode is as uncertain as its climatology.

        >>> from turbfilter import Observations, filters, models
        >>> modes = models.Modes.ornstein_uhlenbeck(damping=[0.1, 1], frequency=[1, -2], variance=1)
        >>> observations = Observations([0.0, 1.0, 2.0], [1, 1j, -1], noise_variance=0.1)
        >>> method = filters.MSM(modes)
        >>> method.forecast(method.run(observations), [100.0]).u_sd.values.round(3)
        array([[1., 1.]])
        """
        run = partial(self._estimate, resumable=False, threads=threads, smoothing=False)
        return forecast_from(result, times, partial(unobserved_sets, self.model), run)

    @property
    def _has_smoother(self) -> bool:
        return False

    @with_checksums
    def _estimate(
        self,
        observations: Any,
        prior: Any,
        resumable: bool,
        threads: int | None,
        smoothing: bool,
        callback: Callback | None = None,
    ) -> xr.Dataset:
        """Arrange the modes in aliasing sets, filter or smooth each set, and return the result."""
        arrangement, name = arrange(self.model, observations), type(self).__name__
        size = ((self._stride * np.diff(arrangement.record.sets.offsets)) ** 2).sum()
        synthesis = Synthesis(arrangement) if self.model.basis and self.model.basis.grid else None
        estimate = filter_sets(
            replace(self, model=arrangement.modes),
            arrangement.record,
            results.summariser(arrangement),
            start=start_of(prior, name, arrangement),
            smoothing=smoothing,
            keep_last=resumable or size <= SMALL_STATE,
            threads=threads,
            collect=synthesis.add if synthesis else None,
            callback=callback,
        )
        causes = (
            "too much noise in the modes' damping or bias (lower the bias noises), an outlier, or "
            "observations in other units than the modes'"
        )
        described = attributes(name, arrangement.labels, estimate.reached, causes)
        described |= state_attributes(estimate.last, arrangement, described)
        return results.dataset(arrangement, estimate, described, synthesis)


def start_of(prior: Any, name: str, arrangement: Arrangement) -> SetState | None:
    """Return the last state of an earlier result, after checking that it fits this run."""
    if prior is None:
        return None
    if not isinstance(prior, xr.Dataset):
        raise ValueError(f"{name} starts from its modes' climatology, or from an earlier result")
    state = last_state(prior, SetState, arrangement.labels)
    if state.layout != f"{name} {arrangement.layout}":
        raise ValueError(
            f"the earlier result is not {name}'s, for these modes and this observing grid"
        )
    if (earlier := prior.attrs.get(STORAGE)) not in (None, _storage(arrangement)):
        raise ValueError(
            f"the earlier result's modes were fitted on a grid with {earlier}, but these with "
            f"{_storage(arrangement)}: continue with modes whose training field is stored alike"
        )
    check_unedited(prior, lambda: implied_by_sets(state, arrangement))
    return state


def state_attributes(
    last: SetState | None, arrangement: Arrangement, described: dict[str, Any]
) -> dict[str, str]:
    """Return the attributes from which a later run continues, or none after a divergence."""
    if last is None or described["diverged"]:
        return {}
    state = dumps(
        replace(
            last, layout=f"{described['filter']} {arrangement.layout}", points=arrangement.points
        )
    )
    return {ATTRIBUTE: state} | ({STORAGE: storage} if (storage := _storage(arrangement)) else {})


def _storage(arrangement: Arrangement) -> str:
    """Describe the modes' grid by the first and the last label on each axis.

    A mode's phase counts from the first point, so a run can only continue on a grid like this.
    """
    grid = arrangement.model.basis.grid if arrangement.model.basis else None
    ends = []
    for name, each in grid.coordinates.items() if grid else ():
        first, last = (
            f"{end:.4g}" if each.dtype.kind in "iuf" else end for end in each.values[[0, -1]]
        )
        ends.append(f"{name} from {first} to {last}")
    return ", ".join(ends)
