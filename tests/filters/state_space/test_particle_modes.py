"""The particle filter and smoother with several modes, against a filter on a grid."""

import numpy as np
import pytest
from scipy import signal, stats

from turbfilter import Observations, filters, models


def on_a_grid(h, values, noise, mean, variance, step_variance):
    """A random walk's filtered and smoothed (mean, sd) over time, and the log-likelihood."""
    grid, spacing = np.linspace(
        *(mean + np.sqrt(variance) * np.array([-6, 6])), 60001, retstep=True
    )
    reach = int(6 * np.sqrt(step_variance) / spacing)
    kick = stats.norm.pdf(np.linspace(-6, 6, 2 * reach + 1))

    def moved(p):
        return signal.convolve(p, kick / kick.sum(), "same").clip(min=0)

    def moments(p):
        centre = np.average(grid, weights=p)
        return centre, np.sqrt(np.average((grid - centre) ** 2, weights=p))

    likelihoods = stats.norm.pdf(values[:, None], h(grid), np.sqrt(noise))
    p, total, filtered = spacing * stats.norm.pdf(grid, mean, np.sqrt(variance)), 0.0, []
    for likelihood in likelihoods:
        total += np.log(p @ likelihood)
        filtered.append(p * likelihood / (p @ likelihood))
        p = moved(filtered[-1])
    later, smoothed = np.ones(len(grid)), []
    for p, likelihood in zip(filtered[::-1], likelihoods[::-1], strict=True):
        smoothed.insert(0, moments(p * later))
        later = moved(later * likelihood / (later @ likelihood))
    return np.array(list(map(moments, filtered))), np.array(smoothed), total


def square(x):
    return x**2


def sine(x):
    return np.sin(x)


# The operator, the noise's variance, the prior's means and variance, the model's noise, the times.
PROBLEMS = {
    "unequal weights": (square, 0.04, [0.6], 1, 0, 10),
    "narrow and far apart": (square, 1e-4, [0.3], 1, 0, 10),
    "a random walk": (square, 0.09, [0.3], 4, 0.01, 10),
    "almost no model noise": (square, 0.01, [0.3], 4, 1e-5, 10),
    "a dozen modes": (sine, 1e-3, [1.0], 36, 0, 6),
    "four modes in a plane": (square, 0.04, [0.4, -0.2], 2, 0, 6),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_more_particles_come_closer_to_the_posterior_and_the_likelihood(name):
    h, noise, mean, variance, step_variance, length = PROBLEMS[name]
    model = models.Linear(np.eye(len(mean)), noise_variance=step_variance)
    truth = model.simulate(np.arange(length), initial_state=np.full(len(mean), 2.0))
    record = Observations.of(truth.time, truth.x, noise, seed=1, operator=h)
    # The components are independent, so each has a grid of its own.
    exact = [
        on_a_grid(h, values, noise, centre, variance, step_variance)
        for values, centre in zip(record.rows.T, mean, strict=True)
    ]
    filtered, smoothed, likelihood = (np.stack(each, -1) for each in zip(*exact, strict=True))

    def errors(particles, seed):
        method = filters.ParticleFilter(model, particles=particles, seed=seed)
        results = method.run(record, (mean, variance)), method.smooth(record, (mean, variance))
        return [
            abs(np.stack([result.x, result.x_sd], 1) - right).max() / right[:, 1].max()
            for result, right in zip(results, (filtered, smoothed), strict=True)
        ] + [abs(results[0].log_likelihood.sum() - likelihood.sum())]

    few, many = np.mean([errors(500, seed) for seed in range(4)], axis=0), errors(32000, 0)
    np.testing.assert_array_less(many, [0.15, 0.15, 0.25])
    assert sum(many) < few.sum() / 2


def test_the_default_filter_keeps_a_minor_mode():
    exact, _, likelihood = on_a_grid(square, np.array([4.0]), 0.04, 0.3, 1, 0)
    record, still = Observations([0], [4.0], 0.04, square), models.Linear(1.0)
    runs = [filters.ParticleFilter(still, seed=seed).run(record, (0.3, 1)) for seed in range(30)]
    found = np.mean([[run.x.item(), run.x_sd.item(), run.log_likelihood.item()] for run in runs], 0)
    np.testing.assert_allclose(found, [*exact[0], likelihood], atol=0.2)


def test_modes_that_lie_askew_stay_narrow():
    """Only s = a·x is seen, through s². Given s, the rest keeps its Gaussian prior."""
    a, mean, variances = np.array([1, -2, 0.5]), np.array([0.5, 0, 0]), np.array([1, 0.3, 4])
    values, spread = 4 + 0.1 * np.random.default_rng(0).standard_normal(10), a @ (variances * a)
    exact, _, likelihood = on_a_grid(square, values, 0.01, a @ mean, spread, 0)
    (s, sd), slope = exact[-1], variances * a / spread
    record = Observations(np.arange(10), values, 0.01, lambda x: (a * x).sum() ** 2)
    method = filters.ParticleFilter(models.Linear(np.eye(3)), particles=20000)
    result = method.run(record, (mean, variances))
    np.testing.assert_allclose(result.x[-1], mean + slope * (s - a @ mean), atol=0.15)
    expected = np.sqrt(variances + slope**2 * (sd**2 - spread))
    np.testing.assert_allclose(result.x_sd[-1], expected, rtol=0.1)
    assert result.log_likelihood.sum() == pytest.approx(likelihood, abs=0.25)


def test_modes_in_a_component_that_is_seen_only_later_stay_apart():
    """The double well makes two narrow modes, while another component forces resamplings."""
    model = models.ODE(
        lambda x: np.array([x[0] - x[0] ** 3, 0.0]),
        initial_state=[0, 0],
        dt=0.1,
        noise_variance=[0, 1],
    )
    truth = model.simulate(np.arange(8, 16), initial_state=[1, 0])
    values = np.c_[np.full(8, np.nan), truth.x[:, 1]]
    values[-1, 0] = 1.0
    record = Observations(truth.time, values, [1e-4, 0.1])
    result = filters.ParticleFilter(model, particles=20000).run(record, ([-0.5, 0], 1, 0))
    walk = filters.KalmanFilter(models.Linear(1.0, dt=0.1, noise_variance=1))
    other = walk.run(Observations(truth.time, values[:, 1], 0.1), (0, 1, 0)).log_likelihood.sum()
    expected = other + stats.norm.logsf(0.5) + stats.norm.logpdf(0, scale=0.01)
    assert result.log_likelihood.sum() == pytest.approx(float(expected), abs=0.3)


@pytest.mark.parametrize("jitter", [0, 0.3, 2])
def test_the_jitter_changes_the_particles_and_not_the_posterior(jitter):
    exact, _, likelihood = on_a_grid(square, np.full(4, 4.0), 0.04, 0.3, 2, 0)
    record = Observations(np.arange(4), np.full(4, 4.0), 0.04, square)
    result, default = (
        filters.ParticleFilter(models.Linear(1.0), particles=30000, jitter=each).run(
            record, (0.3, 2)
        )
        for each in (jitter, 1)
    )
    assert not result.x.equals(default.x)
    np.testing.assert_allclose([result.x[-1, 0], result.x_sd[-1, 0]], exact[-1], atol=0.2)
    assert result.log_likelihood.sum() == pytest.approx(likelihood, abs=0.25)
