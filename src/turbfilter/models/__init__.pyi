from .double_well import DoubleWell
from .linear import Linear
from .lorenz63 import Lorenz63
from .lorenz96 import Lorenz96
from .ode import ODE
from .spekf_mode import SpekfMode

__all__ = ["ODE", "DoubleWell", "Linear", "Lorenz63", "Lorenz96", "SpekfMode"]
