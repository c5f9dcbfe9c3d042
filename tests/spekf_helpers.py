from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from turbfilter.studies.spekf_regimes.settings import REGIMES

MODEL = replace(REGIMES["II"], b_hat=0.3 - 0.2j)
MEAN = np.array([1.0, -0.5, 0.2, 0.4, 0.3])
_ROOT = 0.2 * np.random.default_rng(0).normal(size=(5, 5))
COV = _ROOT @ _ROOT.T


def drift(p, x, t):
    u, b = complex(x[0], x[1]), complex(x[2], x[3])
    du = (
        complex(-x[4], p.omega) * u + b + p.forcing_amplitude * np.exp(1j * p.forcing_frequency * t)
    )
    db = complex(-p.gamma_b, p.omega_b) * (b - p.b_hat)
    return np.array([du.real, du.imag, db.real, db.imag, -p.d_gamma * (x[4] - p.gamma_hat)])


def jacobian(p, x):
    """Central differences are exact for a quadratic."""
    return np.column_stack([(drift(p, x + e, 0) - drift(p, x - e, 0)) / 2 for e in np.eye(5)])


def diffusion(p):
    return np.diag([p.sigma_u**2 / 2] * 2 + [p.sigma_b**2 / 2] * 2 + [p.sigma_gamma**2])


def linear_forecast(p, x, P, t0, dt, affine=True):
    """The model linearised at x, by matrix exponentials (Van Loan's method for the noise)."""
    A, w = jacobian(p, x), p.forcing_frequency
    blocks = expm(dt * np.block([[-A, diffusion(p)], [np.zeros((5, 5)), A.T]]))
    F = blocks[5:, 5:].T
    system = np.zeros((8, 8))  # with the forcing's two parts and a constant
    system[:5, :5], system[:2, 5:7], system[5:7, 5:7] = A, np.eye(2), [[0, -w], [w, 0]]
    system[:5, 7] = affine * (drift(replace(p, forcing_amplitude=0), x, 0) - A @ x)
    f = p.forcing_amplitude * np.exp(1j * w * t0)
    return (expm(dt * system) @ [*x, f.real, f.imag, 1])[:5], F @ P @ F.T + F @ blocks[:5, 5:]


def assert_moments_close(ours, expected, tolerance):
    """In units of the expected standard deviations."""
    sd = np.sqrt(np.diag(expected[1]).clip(min=0)) + 1e-7  # An oracle may round a zero to −10⁻⁴⁰.
    np.testing.assert_allclose((ours[0] - expected[0]) / sd, 0, atol=tolerance)
    np.testing.assert_allclose((ours[1] - expected[1]) / np.outer(sd, sd), 0, atol=tolerance)
