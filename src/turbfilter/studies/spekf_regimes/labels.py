"""The paper's symbols, for titles."""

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


def settings(values: Mapping[str, float]) -> str:
    return ", ".join(f"${SYMBOLS[name]}$ = {value:g}" for name, value in values.items())
