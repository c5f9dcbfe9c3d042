"""The LETKF's estimate of shared components, such as a bias in all sensors, which have no place.

A few members cannot tell the effect of such a component from their chance correlations with it, so
its spread would collapse. It is therefore kept out of the ensemble, as in the two-stage filter of
Friedland (1969). The state is written as

    x = mean + local deviation + Vᵀ z,   z ~ N(0, I).

The members hold the local deviations, and all have the same values of the shared components. V has
one row for each shared component, and further runs of the model carry those rows forward. Let H be
the operator, S = V Hᵀ, and d the innovations. Let K be the gain of the local analyses, and C the
localised covariance that the innovations would have if z were known. After the local analyses,

    V ← V − S Kᵀ,   Σ = (I + S C⁻¹ Sᵀ)⁻¹,   mean ← mean + Vᵀ Σ S C⁻¹ d,   V ← Σ^(1/2) V.

Without localisation, that is the Kalman analysis of the whole covariance.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from turbfilter.arrays import Array
from turbfilter.filters.history import OVERFLOW, History
from turbfilter.filters.local_transform import Misfits
from turbfilter.filters.state import State
from turbfilter.filters.state_space.shared_errors import (
    FLOOR,
    NEGLIGIBLE,
    damped,
    in_sds,
    nonlinearity,
    stretched,
)

ROUNDING = 1e-14  # a relative difference that may be only rounding


class SecondStage:
    """The steps that each cycle takes for the shared components, in the order of these methods.

    They change the members and the `past` deviations of the LETKF's `update` in place. This class's
    own `past` holds V for the same times. For the `bias` and the `drift`, see `shared_errors`.
    """

    def __init__(
        self, update: Any, history: History, start: State, shared: Array, prior_sd: Array
    ) -> None:
        """Take V out of the first members, whose last components are parameters with `prior_sd`."""
        self._update, self._history, self.shared = update, history, shared
        n = update.ensemble.shape[1]
        self._parameters = np.arange(n - len(prior_sd), n)
        self._largest_sd = np.append(np.full(n - len(prior_sd), np.inf), prior_sd)
        self._check_members()
        self.V = _separated(update.ensemble, start, shared, self._parameters)
        self.past = np.zeros((len(update.past), *self.V.shape))
        shifts = start.shared_shifts
        self.bias, self.drift = shifts.copy() if len(shifts) else np.zeros((2, n))

    def forecast(self, shared: Array, carried: Callable[[Array], Array]) -> None:
        """Carry V forward, before the members move. More components may be `shared` by now."""
        if added := len(shared) - len(self.shared):
            self.shared, self.V = shared, np.pad(self.V, ((0, added), (0, 0)))
            self.past = np.pad(self.past, ((0, 0), (0, added), (0, 0)))
            self._check_members()
        members, rows = self._update.ensemble, np.vstack([self.V, self.bias])
        mean, member = members.mean(axis=0), members[0]
        moved = carried(np.vstack([mean + rows, mean - rows, member + rows, member - rows, mean]))
        above, below = moved[:-1].reshape(2, 2, *rows.shape).swapaxes(0, 1)
        with np.errstate(all="ignore"):  # `observe` reports an overflow.
            responses = (above - below) / 2
            rows = damped(rows, *responses)
            self._least_inflation = 1 + nonlinearity(*responses[:, :-1])
        self.V, self.bias, self._moved_mean = rows[:-1], rows[-1], moved[-1]

    def observe(
        self, k: int, h: Callable[[Array], Array], nearby: Callable[[Array], Array]
    ) -> bool:
        """Find S, and the `variances` that it adds to the innovations. Return False on overflow."""
        members, past, shared = self._update.ensemble, self._update.past, self.shared
        if not abs(members).max() + abs(self.V).max() < OVERFLOW**0.5:
            return False
        mean, scale = members.mean(axis=0), np.sqrt(len(members) - 1)
        if (varies := np.ptp(members[:, shared], axis=0) > ROUNDING * abs(mean[shared])).any():
            ring = np.arange(max(0, k - self._update.lag), k) % len(past)
            A = np.concatenate([past[ring], [(members - mean) / scale]])
            V = np.concatenate([self.past[ring], [self.V]])
            A[-1][:, shared[~varies]] = 0
            _gather(A, V, shared, nearby(shared))
            past[ring], self.past[ring], self.V = A[:-1], V[:-1], V[-1]
            members[:] = mean + scale * A[-1]
            members[:, shared] = mean[shared]
        self.bias += mean - self._moved_mean
        seen = _response(h, mean, np.vstack([self.V, self.bias]))
        self._S, self._observed_bias = seen[:-1], seen[-1]
        self.variances = (self._S**2).sum(axis=0)
        return True

    def prepare(self, misfits: Misfits, overlaps: sparse.coo_array) -> Any:
        """Analyse z, and return an update with which the local analyses also apply K to S.

        `overlaps` is the taper between each two observations.
        """
        (Y, innovation, variances, R, _), S = misfits, self._S
        used, (i, j) = np.flatnonzero(~np.isnan(innovation)), overlaps.coords
        self._gain, self._shrink = np.zeros(S.shape), np.eye(len(S))
        self._is_observed = len(used) > 0
        if self._is_observed:
            entries = overlaps.data * np.einsum("ij,ij->i", Y[i], Y[j])
            C = sparse.csr_array((entries, (i, j)), overlaps.shape)
            C = C + (sparse.csr_array(R) if len(R) else sparse.diags_array(variances))
            weights = splu(C[used][:, used].tocsc()).solve(S[:, used].T).T
            values, vectors = np.linalg.eigh(weights @ S[:, used].T)
            precisions = 1 + values.clip(min=0)
            self._shrink = vectors / np.sqrt(precisions) @ vectors.T
            self._gain[:, used] = vectors / precisions @ (vectors.T @ weights)
        self._shift = self._gain[:, used] @ innovation[used]
        self._bias_shift = self._gain[:, used] @ self._observed_bias[used]
        probes = np.vstack([S, self._gain, self._observed_bias])
        gained = np.zeros((self._update.lag + 1, len(probes), self.V.shape[1]))
        return self._update._replace(probes=probes, gained=gained)

    def finish(self, k: int, gained: Array) -> None:
        """Add the analysis of z to the local ones, for this time and those being smoothed."""
        history, update, p = self._history, self._update, len(self.shared)
        self.past[k % len(self.past)] = self.V
        for back in range(min(k, update.lag) + 1):
            V = self.past[(k - back) % len(self.past)]
            V -= gained[back, :p]
            history.mean[k - back] += self._shift @ V
            shrink = self._shrink
            if back == 0:
                update.ensemble[:] += self._shift @ V
                self.bias -= gained[0, -1] + self._bias_shift @ V
                # The earlier moves count for as much as their information still does.
                earlier = in_sds(V, self._parameters, self.drift)
                self.drift[self._parameters] = (earlier @ shrink @ shrink + self._shift) @ V[
                    :, self._parameters
                ]
                # A component's whole gain is its local one, plus its column of V times z's.
                added = (V * (2 * gained[0, p:-1] + self._gain @ self._gain.T @ V)).sum(axis=0)
                history.sensitivity[k] = np.sqrt(abs(history.sensitivity[k] ** 2 + added))
                self._relaxed = shrink = shrink + update.relaxation * (np.eye(p) - shrink)
            V[:] = shrink @ V
            history.sd[k - back] = np.sqrt(history.sd[k - back] ** 2 + (V**2).sum(axis=0))
        self.V = self.past[k % len(self.past)].copy()

    def inflate(self, factor: float) -> None:
        """Inflate V for the next forecast, after an analysis that has had observations.

        A parameter is known to be constant. Unless its estimate drifts, inflation gives it back at
        most half of what the analysis took. So its sd keeps falling, or stays the same if no
        observation depends on it.
        """
        if not self._is_observed:
            return  # Nothing would hold an inflation in check.
        V, parameters, largest_sd = self.V, self._parameters, self._largest_sd
        if len(parameters):
            Q = np.linalg.qr(V[:, parameters])[0]
            kept, axes = np.linalg.eigh(Q.T @ self._relaxed @ Q)
            most = max(factor, self._least_inflation)
            Q, own = Q @ axes, np.maximum(kept, most**-2) ** -0.5
            V = factor * V + Q * (own - factor) @ (Q.T @ V)
            z = in_sds(V, parameters, self.drift)
            excess = float(np.linalg.norm(z)) / (np.sqrt(len(parameters)) + 1)
            V = stretched(V, z, min(most / own.min(), excess), largest_sd)
        else:
            V = factor * V
        z = in_sds(V, self.shared, self.bias)
        self.V = stretched(V, z, FLOOR * float(np.linalg.norm(z) / np.sqrt(len(z))), largest_sd)

    def _check_members(self) -> None:
        """Refuse an ensemble that has no more members than there are shared components."""
        found = np.setdiff1d(self.shared, self._parameters)
        if len(found) >= len(self._update.ensemble):
            raise ValueError(
                f"the components {found.tolist()} are shared by distant places, and the LETKF "
                f"needs more members than such components: raise members above {len(found)}, or "
                "lengthen the radius"
            )


def _separated(members: Array, start: State, shared: Array, parameters: Array) -> Array:
    """Take the `shared` components' part out of the first members, in place, and return V.

    A row is zero if the start does not determine it, and `_gather` then finds it.
    """
    V, count = np.zeros((len(shared), members.shape[1])), len(members)
    if len(start.ensemble):
        known = np.zeros(0, int) if start.shared is None else start.shared
        if len(known) >= count:  # The members are too few to tell their z.
            V[: len(known)] = start.shared_root
            members -= joined(start.shared_root, count) * (count == len(start.ensemble))
            members[:, known] = start.mean[known]
        elif len(known):
            centre = members[:, known].mean(axis=0)
            z = _removed(members, start.shared_root, known, centre)
            # This factor is I, unless the members have been edited or drawn afresh.
            V[: len(known)] = _power(z.T @ z / (len(z) - 1), 0.5) @ start.shared_root
        if len(new := np.setdiff1d(parameters, known)):
            A = (members[:, new] - members[:, new].mean(axis=0)) / np.sqrt(count - 1)
            root = np.linalg.qr(A, mode="r") if len(new) < count else np.diag(_norms(A))
            V[np.ix_(np.isin(shared, new), new)] = root
            members[:, new] = start.mean[new]
    elif len(shared):
        P = start.total_covariance
        if P.ndim == 1:
            V[range(len(shared)), shared] = np.sqrt(P[shared])
        else:
            sd = np.sqrt(P[shared, shared])
            rows = P[shared] / np.where(sd > 0, sd, 1)[:, None]
            V = _power(rows[:, shared] / np.where(sd > 0, sd, 1), -0.5) @ rows
        _removed(members, V, shared, start.mean[shared])
    return V


def joined(V: Array, count: int) -> Array:
    """Return the deviations of `count` members whose covariance is VᵀV.

    If the members are too few for that, only their variances are right.
    """
    waves = 1 + np.arange(V.shape[-2]) % (count - 1)
    angles = np.pi * np.outer(np.arange(count) + 0.5, waves) / count
    deviations = np.sqrt(2 * (count - 1) / count) * np.cos(angles) @ V
    if len(waves) >= count:
        sd = deviations.std(axis=-2, ddof=1, keepdims=True)
        deviations *= np.linalg.norm(V, axis=-2, keepdims=True) / np.where(sd > 0, sd, 1)
    return deviations


def _response(function: Callable[[Array], Array], centre: Array, V: Array) -> Array:
    """Return the change of a function of states along each row of V, by central differences."""
    above, below = np.split(function(np.vstack([centre + V, centre - V])), 2)
    return (above - below) / 2


def _gather(A: Array, V: Array, shared: Array, nearby: Array) -> None:
    """Move into V the spread that noise or dynamics have given the members' shared components.

    A holds the deviations, divided by √(N−1). A and V have a first axis for the times that are
    still being estimated, with the present time last. Only the correlations with the `nearby`
    components are trusted.
    """
    deviations = A[-1][:, shared]
    U, s, _ = np.linalg.svd(deviations / _norms(deviations), full_matrices=False)
    U, p = U[:, s > NEGLIGIBLE * s[0]], len(shared)
    W = nearby * (U.T @ A)
    both = np.concatenate([V, W], axis=1)
    Q = np.linalg.qr(both[-1][:, shared], mode="complete")[0]
    # The rest of these rows goes back to the members, rotated to be as close to W as possible.
    left, _, right = np.linalg.svd(Q[p:, p:])
    A += U @ (left @ right @ Q[:, p:].T @ both - W)
    V[:] = Q[:, :p].T @ both


def _removed(members: Array, V: Array, shared: Array, centre: Array) -> Array:
    """Subtract each member's Vᵀ z in place, and return the z."""
    sd = _norms(V[:, shared])
    z = (members[:, shared] - centre) / sd @ np.linalg.pinv(V[:, shared] / sd, NEGLIGIBLE)
    members -= z @ V
    explained = np.ptp(members[:, shared], axis=0) < NEGLIGIBLE * sd
    members[:, shared[explained]] = centre[explained]
    return z


def _norms(rows: Array) -> Array:
    """Return the norm of each column, or 1 for a column of zeros."""
    norms = np.linalg.norm(rows, axis=0)
    return np.where(norms > 0, norms, 1.0)


def _power(matrix: Array, exponent: float) -> Array:
    """Return a power of a symmetric matrix, leaving out its negligible eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > NEGLIGIBLE * values.max()
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T
