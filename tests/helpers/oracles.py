"""Slow, direct answers to linear Gaussian problems."""

from fractions import Fraction

import numpy as np


def conditioned(mean, P, transitions, noises, operators, errors, values, exact=False):
    """Each state's mean and covariance given all values, from the joint Gaussian of the path.

    `transitions` are pairs (F, f). With `exact` the arithmetic is rational, and any prior serves.
    """
    convert = np.vectorize(Fraction, otypes=[object]) if exact else np.array
    n, x, joint = len(mean), convert(np.array(mean, float)), convert(np.array(P, float))
    for (F, f), Q in zip(transitions, noises, strict=True):
        F, f, Q = (convert(np.array(each, float)) for each in (F, f, Q))
        x, across = np.append(x, F @ x[-n:] + f), F @ joint[-n:]
        joint = np.block([[joint, across.T], [across, across[:, -n:] @ F.T + Q]])
    for k, (G, R, v) in enumerate(zip(operators, errors, values, strict=True)):
        seen = ~np.isnan(v)
        if not seen.any():
            continue
        G, R, v = (convert(np.array(a, float)) for a in (G[seen], R[seen][:, seen], v[seen]))
        own = slice(n * k, n * k + n)
        across = G @ joint[own]
        gain = _solve(across[:, own] @ G.T + R, across).T
        x, joint = x + gain @ (v - G @ x[own]), joint - gain @ across
    blocks = [joint[i : i + n, i : i + n] for i in range(0, len(x), n)]
    return x.reshape(-1, n).astype(float), np.array(blocks).astype(float)


def linear_posterior(model, observations, mean, P, exact=False):
    """`conditioned`, for a `models.Linear` that is observed at every step."""
    (length, m), n = observations.rows.shape, model.dimension
    G = np.eye(n) if observations.operator is None else observations.operator
    F, Q = model.transition, model.noise_covariance
    return conditioned(
        mean,
        P,
        [(F, model.forcing)] * (length - 1),
        [F @ Q @ F.T if model.noise_before_step else Q] * (length - 1),
        np.broadcast_to(G, (length, m, n)),
        np.broadcast_to(observations.noise_covariance, (length, m, m)),
        observations.rows,
        exact,
    )


def _solve(S, rows):
    rows = np.hstack([S, rows])
    for i in range(len(S)):
        rows[i] = rows[i] / rows[i, i]
        for j in set(range(len(S))) - {i}:
            rows[j] = rows[j] - rows[j, i] * rows[i]
    return rows[:, len(S) :]


def differences(function, x, h=1e-6):
    return np.column_stack(
        [(function(x + e) - function(x - e)) / (2 * h) for e in h * np.eye(len(x))]
    )
