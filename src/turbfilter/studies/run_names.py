"""How a stored run is named. The Snakefile needs this without the cost of importing xarray."""

from typing import Any


def run_name(module: str, function: str, *arguments: Any) -> str:
    """For example `interactive_kf/delta_matrices-double_well`."""
    study = module.removeprefix(f"{__package__}.").partition(".")[0]
    words = "-".join([function, *map(str, arguments)]).replace(" ", "_")
    return f"{study}/{words}"
