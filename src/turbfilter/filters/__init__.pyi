from .mode.closures import DMF, GCF
from .mode.gaussian_sum import GaussianSumSPEKF
from .mode.sdmf import SDMF
from .mode.spekf import SPEKF
from .mode.tekf import TEKF
from .prior import Prior
from .state_space.ekf import EKF
from .state_space.etkf import ETKF
from .state_space.ikf import IKF
from .state_space.kalman import KalmanFilter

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
