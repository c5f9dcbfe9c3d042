from .closures import DMF, GCF
from .ekf import EKF
from .etkf import ETKF
from .gaussian_sum import GaussianSumSPEKF
from .ikf import IKF
from .kalman import KalmanFilter
from .prior import Prior
from .sdmf import SDMF
from .spekf import SPEKF
from .tekf import TEKF

__all__ = [
    "DMF",
    "EKF",
    "ETKF",
    "GCF",
    "IKF",
    "SDMF",
    "SPEKF",
    "TEKF",
    "GaussianSumSPEKF",
    "KalmanFilter",
    "Prior",
]
