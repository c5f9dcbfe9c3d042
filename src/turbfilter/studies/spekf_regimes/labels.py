"""The paper's symbols and intervals, as the figures name them."""

from collections.abc import Mapping

SYMBOLS = {
    "dt": "\\Delta t^{obs}",
    "r": "r^o",
    "sigma_u": "\\sigma_u^M",
    "sigma_gamma": "\\sigma_\\gamma^M",
    "d_gamma": "d_\\gamma^M",
    "u": "u",
    "b": "b",
    "gamma": "\\gamma",
}
QUANTITIES = {"dt": "time between observations", "r": "observation noise variance"}
INTERVALS = {
    "interval 1": "interval 1 (largest burst)",
    "interval 2": "interval 2 (two bursts)",
    "interval 3": "interval 3 (quiet)",
}


def axis(name: str) -> str:
    """Return the axis label for a setting of the observations, or for a filter's parameter."""
    return f"{QUANTITIES.get(name, 'assumed')} ${SYMBOLS[name]}$"


def settings(values: Mapping[str, float]) -> str:
    return ", ".join(f"${SYMBOLS[name]}$ = {value:g}" for name, value in values.items())
