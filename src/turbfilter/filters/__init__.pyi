from .ekf import EKF
from .etkf import ETKF
from .ikf import IKF
from .kalman import KalmanFilter
from .prior import Prior

__all__ = ["EKF", "ETKF", "IKF", "KalmanFilter", "Prior"]
