from dataclasses import replace

import numpy as np

from turbfilter.studies.spekf_regimes.settings import REGIMES

MODEL = replace(REGIMES["II"], b_hat=0.3 - 0.2j)
MEAN = np.array([1.0, -0.5, 0.2, 0.4, 0.3])
_ROOT = 0.2 * np.random.default_rng(0).normal(size=(5, 5))
COV = _ROOT @ _ROOT.T


def assert_moments_close(ours, expected, tolerance):
    """In units of the expected standard deviations."""
    sd = np.sqrt(np.diag(expected[1]).clip(min=0)) + 1e-7  # An oracle may round a zero to −10⁻⁴⁰.
    np.testing.assert_allclose((ours[0] - expected[0]) / sd, 0, atol=tolerance)
    np.testing.assert_allclose((ours[1] - expected[1]) / np.outer(sd, sd), 0, atol=tolerance)
