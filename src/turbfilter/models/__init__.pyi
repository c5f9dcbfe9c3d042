from .double_well import DoubleWell
from .linear import Linear
from .lorenz63 import Lorenz63
from .lorenz96 import Lorenz96
from .ode import ODE

__all__ = ["ODE", "DoubleWell", "Linear", "Lorenz63", "Lorenz96"]
