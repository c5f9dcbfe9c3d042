from .double_well import DoubleWell
from .linear import Linear
from .lorenz63 import Lorenz63
from .lorenz96 import Lorenz96
from .mmt import MMT
from .navier_stokes import NavierStokes
from .ode import ODE
from .phillips import Phillips
from .spekf_mode import SpekfMode
from .tbhi import TBHi

__all__ = [
    "MMT",
    "ODE",
    "DoubleWell",
    "Linear",
    "Lorenz63",
    "Lorenz96",
    "NavierStokes",
    "Phillips",
    "SpekfMode",
    "TBHi",
]
