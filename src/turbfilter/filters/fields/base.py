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
from turbfilter.filters.fields.sets import Callback, SetFilter, SetState, filter_sets
from turbfilter.filters.fields.shown import shown_by_sets
from turbfilter.filters.fields.synthesis import Synthesis
from turbfilter.filters.fields.unobserved import unobserved_sets
from turbfilter.filters.forecast import forecast_from
from turbfilter.filters.history import attributes
from turbfilter.filters.prior import last_state
from turbfilter.filters.state import ATTRIBUTE, dumps
from turbfilter.models.fields.modes import Modes

SMALL_STATE = 10**6  # numbers, which a result holds unasked
STORAGE = "state_grid"  # the attribute that says how the grid of the last state's modes is stored


@dataclass(frozen=True, eq=False)
class FieldFilter(SetFilter):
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
        """Filter the record, from the modes' climatology or from an earlier result as `prior`.

        The result holds the field on the training grid under its own name, its `_sd`, and each
        time's `log_likelihood`. For modes without a grid it holds their coefficients and each one's
        `gamma`, and for several layers their `layer_covariance`.

        resumable: keep the last state for continuing, even if it exceeds a million numbers.
        threads: by default as many as numba's. The result does not depend on them.
        callback: a function without arguments, which is called after each aliasing set.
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
        """Like `run`, but each estimate uses the later observations too."""
        if not self._has_smoother:
            raise ValueError(
                f"this {type(self).__name__} has no smoother, since its forecast does not follow "
                "one linearisation of all modes: use GCSSF or the plain MSM"
            )
        return self._estimate(
            observations, prior, resumable, threads, smoothing=True, callback=callback
        )

    def forecast(self, result: xr.Dataset, times: Any, *, threads: int | None = None) -> xr.Dataset:
        """Carry a result's last field, and its sd, to later `times`, as `EKF.forecast` does.

        The result of a large field must come from a run with `resumable=True`. As in a run over
        missing observations, the state is taken to be Gaussian again at each of the times.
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
        plan, name = arrange(self.model, observations), type(self).__name__
        size = ((self._stride * np.diff(plan.record.sets.offsets)) ** 2).sum()
        synthesis = Synthesis(plan) if self.model.basis and self.model.basis.grid else None
        estimate = filter_sets(
            replace(self, model=plan.modes),
            plan.record,
            results.summariser(plan),
            start=start_of(prior, name, plan),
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
        described = attributes(name, plan.labels, estimate.reached, causes)
        described |= kept(estimate.last, plan, described)
        return results.dataset(plan, estimate, described, synthesis)


def start_of(prior: Any, name: str, plan: Arrangement) -> SetState | None:
    if prior is None:
        return None
    if not isinstance(prior, xr.Dataset):
        raise ValueError(f"{name} starts from its modes' climatology, or from an earlier result")
    state = last_state(prior, SetState, plan.labels)
    if state.layout != f"{name} {plan.layout}":
        raise ValueError(
            f"the earlier result is not {name}'s, for these modes and this observing grid"
        )
    if (earlier := prior.attrs.get(STORAGE)) not in (None, _storage(plan)):
        raise ValueError(
            f"the earlier result's modes were fitted on a grid with {earlier}, but these with "
            f"{_storage(plan)}: continue with modes whose training field is stored alike"
        )
    check_unedited(prior, lambda: shown_by_sets(state, plan))
    return state


def kept(last: SetState | None, plan: Arrangement, described: dict[str, Any]) -> dict[str, str]:
    """The attributes from which a later run continues."""
    if last is None or described["diverged"]:
        return {}
    state = dumps(replace(last, layout=f"{described['filter']} {plan.layout}", points=plan.points))
    return {ATTRIBUTE: state} | ({STORAGE: storage} if (storage := _storage(plan)) else {})


def _storage(plan: Arrangement) -> str:
    """The first and last label on each axis, since a mode's phase counts from the first point."""
    grid = plan.model.basis.grid if plan.model.basis else None
    ends = []
    for name, each in grid.coordinates.items() if grid else ():
        first, last = (
            f"{end:.4g}" if each.dtype.kind in "iuf" else end for end in each.values[[0, -1]]
        )
        ends.append(f"{name} from {first} to {last}")
    return ", ".join(ends)
