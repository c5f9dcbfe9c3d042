"""The last estimate that a field's state implies, to find edits in a result without checksums."""

from dataclasses import replace

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.filters.checksums import MEMBERS, at_last_time
from turbfilter.filters.edits import Shown
from turbfilter.filters.fields import results
from turbfilter.filters.fields.arrangement import Arrangement
from turbfilter.filters.fields.flow_members import Variable
from turbfilter.filters.fields.sets import SetEstimate, SetState
from turbfilter.models.fields.planar import PlanarModel


def implied_by_sets(state: SetState, arrangement: Arrangement) -> Shown:
    """Return the result's variables at the last time, as the state of the aliasing sets implies.

    The state of 3DVAR, which is told by its lack of generators, holds the background's variances.
    So it implies only the mean.
    """
    basis = arrangement.model.basis
    name = basis.name if basis else "u"
    if not state.generators:
        u = arrangement.restored(state.means[0][None])
        mean = basis.values(u) if basis else u
        if basis and basis.grid and (rest := arrangement.model.rest) and rest.basis:
            mean = mean + rest.basis.fields(rest.mean[None])
        return {name: mean}
    x, summarise = np.concatenate(state.means), results.summariser(arrangement)
    stride = len(x) // len(arrangement.modes)
    u = x[::stride] + 1j * x[1::stride] + arrangement.modes.mean
    of_u = [np.arange(len(P)) % stride < 2 for P in state.covariances]
    covariances = [P[own][:, own] for P, own in zip(state.covariances, of_u, strict=True)]
    variance = np.concatenate(list(map(np.diag, covariances))).reshape(1, -1, 2).sum(axis=2)
    summaries = [summarise and summarise(i, P[None]) for i, P in enumerate(covariances) if len(P)]
    gamma = (x[4::stride] if stride > 4 else 0) + arrangement.modes.parameters.gamma_hat
    estimate = SetEstimate(u[None], variance, gamma[None], np.zeros(1), summaries, 1)
    implied = results.dataset(
        replace(arrangement, labels=arrangement.labels[:1], other_likelihood=0), estimate, {}
    )
    return {str(key): implied[key].values for key in implied.data_vars if key != "log_likelihood"}


def implied_by_flow(members: Array, model: PlanarModel, result: xr.Dataset) -> Shown:
    """Return the result's variables at the last time, as the members of a flow's LETKF imply.

    The members were inflated after the sd was recorded. The state does not hold that factor, so it
    is inferred from the result's sd.
    """
    implied: Shown = {}
    for name in {str(name).removesuffix("_sd") for name in result.data_vars}:
        last = at_last_time(result, name if name in result else f"{name}_sd")
        try:
            spectra = Variable(model, name).of(members)
        except ValueError:  # The name is not that of a field of this flow.
            continue
        fields = model.plane.to_grid(spectra, max(*last.shape, 0, 2 * model.cutoff + 1))
        mean, sd = fields.mean(axis=0), fields.std(axis=0, ddof=1)
        if f"{name}_sd" in result:
            factor = max(sd.max() / (at_last_time(result, f"{name}_sd").values.max() or 1), 1)
            implied |= {f"{name}_sd": sd / factor, MEMBERS: mean + (fields - mean) / factor}
        implied[name] = mean
    return implied
