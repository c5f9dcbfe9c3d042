"""Run code in a fresh Python process."""

import os
import subprocess
import sys


def printed(code, **variables):
    """Each runs in a process of its own, since what numba has compiled before is the point."""
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, env=os.environ | variables)
