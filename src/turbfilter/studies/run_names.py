"""The name of a stored run. It has its own module so that the Snakefile need not import xarray."""

from typing import Any


def run_name(module: str, function: str, *arguments: Any) -> str:
    """Return a stored run's name, such as `interactive_kf/delta_matrices-double_well`."""
    study = module.removeprefix(f"{__package__}.").partition(".")[0]
    words = "-".join([function, *map(str, arguments)]).replace(" ", "_")
    return f"{study}/{words}"
