"""The filter of aliased modes. The equations' numbers are those of Branicki, Majda & Law (2018)."""

import numpy as np

Array = np.ndarray


def aliasing_set_filter(
    values: Array,
    noise_variance: float,
    interval: float,
    damping: Array,
    frequency: Array,
    variance: Array,
) -> tuple[Array, Array]:
    """Estimate several Fourier modes from observations of their sum, with the Kalman filter.

    A coarse grid cannot tell the modes of an aliasing set apart, and sees only their sum (Branicki,
    Majda & Law 2018, eq. 35). In the mean stochastic model (MSM), each complex mode u follows::

        du = (−γ + iω) u dt + σ dW

    by itself. The filter separates the modes by their different γ and ω. It starts from their
    long-term distribution, which has the mean zero.

    Parameters
    ----------
    values : (T,) complex array
        The observed sum at each time. A NaN is a missing value.
    noise_variance : float
        The mean of the squared modulus of the observation noise.
    interval : float
        The time between two observations.
    damping : (n,) array
        Each mode's γ.
    frequency : (n,) array
        Each mode's ω.
    variance : (n,) array
        Each mode's long-term variance, which is σ² / 2γ.

    Returns
    -------
    means : (T, n) complex array
        The analysis at each time, which is the estimate after that time's observation.
    covariances : (T, n, n) complex array
        The mean of e eᴴ for each analysis's error e, where eᴴ is the conjugate transpose.

    Examples
    --------
    One observation can only be shared out by variance: 3 to 1 for the modes, and 1 for the noise.

    >>> import numpy as np
    >>> from turbfilter.plain import aliasing_set_filter
    >>> damping, frequency, variance = np.ones(2), np.array([1.0, -4.0]), np.array([3.0, 1.0])
    >>> aliasing_set_filter(np.array([5 + 10j]), 1.0, 0.1, damping, frequency, variance)[0]
    array([[3.+6.j, 1.+2.j]])
    """
    F = np.diag(np.exp((-damping + 1j * frequency) * interval))  # each mode decays and turns
    Q = np.diag(variance * (1 - np.exp(-2 * damping * interval)))  # the noise makes up the decay
    H = np.ones(len(F))  # (35): the observation is the sum of the modes
    u, C = np.zeros(len(F), complex), np.diag(variance).astype(complex)
    means, covariances = [], []
    for y in values:
        if not np.isnan(y):
            K = C @ H / (noise_variance + H @ C @ H)  # (27), the gain
            C = C - np.outer(K, H @ C)  # (25)
            u = u + K * (y - H @ u)  # (26)
        means.append(u)
        covariances.append(C)
        u, C = F @ u, F @ C @ F.conj().T + Q  # the forecast for the next time
    return np.array(means), np.array(covariances)
