"""One step of the EKF on Lorenz-63 beside dynamax and filterpy, and of its smoother beside dynamax.

All three take an RK4 step, its exact derivative and three observations, in float64, and keep the
means and covariances. Their means are compared before anything is timed.
"""

from timing import best_times, print_comparison, use_one_core

use_one_core()

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from dynamax.nonlinear_gaussian_ssm import (
    ParamsNLGSSM,
    extended_kalman_filter,
    extended_kalman_smoother,
)
from filterpy.kalman import ExtendedKalmanFilter

from turbfilter import Observations, filters, models

jax.config.update("jax_enable_x64", True)
STEPS, FILTERPY_STEPS, DT, Q, R = 100_000, 5_000, 0.025, 0.01, 2.0
IDENTITY = np.eye(3)


def rk4(g: Callable, x: Any) -> Any:
    k1 = g(x)
    k2 = g(x + DT / 2 * k1)
    k3 = g(x + DT / 2 * k2)
    return x + DT / 6 * (k1 + 2 * k2 + 2 * k3 + g(x + DT * k3))


def rates(x: Any, y: Any, z: Any) -> list:
    return [10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z]


def with_tangent(columns: np.ndarray) -> np.ndarray:
    """The tendency of the 3×4 matrix [state | derivative]."""
    x, y, z = columns[:, 0].tolist()
    out = np.array([[-10, 10, 0], [28 - z, -1, -x], [y, x, -8 / 3]]) @ columns
    out[:, 0] = rates(x, y, z)
    return out


class FilterpyEKF(ExtendedKalmanFilter):
    def predict_x(self, u: int = 0) -> None:
        stepped = rk4(with_tangent, np.column_stack([self.x, IDENTITY]))
        self.x, self.F = stepped[:, 0], stepped[:, 1:]


def run_filterpy(start: np.ndarray, values: np.ndarray) -> np.ndarray:
    peer = FilterpyEKF(3, 3)
    peer.x, peer.Q, peer.R = start.copy(), Q * IDENTITY, R * IDENTITY
    means, covariances = [], []
    for value in values:
        peer.update(value, lambda x: IDENTITY, lambda x: x)
        means.append(peer.x)
        covariances.append(peer.P)
        peer.predict()
    return np.array(means)


def main() -> None:
    model = models.Lorenz63(dt=DT, noise_variance=Q)
    truth = model.simulate(DT * np.arange(STEPS))
    observations = Observations.of(truth.time, truth.x, R, seed=1)
    start, values = truth.x.values[0], jnp.asarray(observations.values)
    parameters = ParamsNLGSSM(
        initial_mean=jnp.asarray(start),
        initial_covariance=jnp.eye(3),
        dynamics_function=lambda x: rk4(lambda s: jnp.array(rates(*s)), x),
        dynamics_covariance=Q * jnp.eye(3),
        emission_function=lambda x: x,
        emission_covariance=R * jnp.eye(3),
    )
    fields = ["filtered_means", "filtered_covariances", "marginal_loglik"]
    jitted = jax.jit(lambda v: extended_kalman_filter(parameters, v, output_fields=fields))
    ekf, prior = filters.EKF(model), filters.Prior(start, 1.0)
    jobs = {
        "turbfilter": (lambda: ekf.run(observations, prior, covariances=True).x.values, STEPS),
        "dynamax": (lambda: jax.block_until_ready(jitted(values)).filtered_means, STEPS),
        "filterpy": (
            lambda: run_filterpy(start, observations.values[:FILTERPY_STEPS]),
            FILTERPY_STEPS,
        ),
    }
    ours = jobs["turbfilter"][0]()
    for job, steps in jobs.values():
        np.testing.assert_allclose(job(), ours[:steps], atol=1e-5)
    print_comparison("Lorenz-63 EKF", best_times(jobs), {"dynamax": "≥ 20", "filterpy": "≥ 300"})

    smoother = jax.jit(lambda v: extended_kalman_smoother(parameters, v))
    jobs = {
        "turbfilter": (lambda: ekf.smooth(observations, prior, covariances=True).x.values, STEPS),
        "dynamax": (lambda: jax.block_until_ready(smoother(values)).smoothed_means, STEPS),
    }
    np.testing.assert_allclose(jobs["dynamax"][0](), jobs["turbfilter"][0](), atol=1e-4)
    print_comparison("Its smoother", best_times(jobs), {"dynamax": "≥ 10"})


if __name__ == "__main__":
    main()
