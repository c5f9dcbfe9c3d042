"""Run a Gaussian filter without labelling its result, for the studies' many short runs.

The Dataset and the checksums that `run` makes cost as much as several thousand steps of a small
model.
"""

from turbfilter.filters.history import History, report
from turbfilter.filters.prior import Prior, state_of
from turbfilter.filters.state_space.base import Options
from turbfilter.filters.state_space.gaussian import GaussianFilter
from turbfilter.observations import Observations


def history_of(
    method: GaussianFilter, observations: Observations, prior: Prior, *, covariances: bool = False
) -> History:
    """Return the numbers of `method.run` as arrays. The prior must be over the flattened state."""
    record = method._record(observations)
    start = state_of(prior, method.model.dimension, record.labels)
    history, reached, _, _, failure = method._assimilate(record, start, Options(covariances))
    causes = "a step that is too long, a prior that is too wide or far off, or an outlier"
    report(method._filter_name, record.labels, reached, history, causes, failure)
    return history
