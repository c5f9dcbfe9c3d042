"""A fingerprint of all that decides how a machine rounds, and so where its chaotic runs go."""

import hashlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding

CPU_FIELDS = ("vendor_id", "cpu family", "model", "model name", "cache size", "flags")
PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "rocket-fft", "xarray", "pandas")
# Variables that begin like this can make a library choose other instructions.
OVERRIDES = ("NUMBA_", "NPY_", "OPENBLAS_", "GLIBC_", "LD_PRELOAD", "CONDA_PREFIX")
HARMLESS = ("_NUM_THREADS", "_CACHE_DIR")


def fingerprint() -> str | None:
    """Return a hash of the CPU, the libraries and their settings, or None if the CPU is unknown."""
    info = Path("/proc/cpuinfo")
    if platform.machine() != "x86_64" or not info.exists():
        return None
    lines = info.read_text().splitlines()
    cpu = {line for line in lines if line.partition(":")[0].strip() in CPU_FIELDS}
    # A virtual machine can move to another CPU, which the kernel's list then does not show.
    cpu |= {binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()}
    overrides = {
        f"{name}={value}"
        for name, value in os.environ.items()
        if name.startswith(OVERRIDES) and not name.endswith(HARMLESS)
    }
    libraries = [platform.python_version(), *platform.libc_ver(), *map(version, PACKAGES)]
    return hashlib.sha256("\n".join([*sorted(cpu | overrides), *libraries]).encode()).hexdigest()
