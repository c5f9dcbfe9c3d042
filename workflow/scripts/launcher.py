"""A process that imports the large libraries once, and forks for each request of launch.py.

A build starts some three hundred interpreters, and their imports would be a third of a smoke build.
The package itself is never imported here, so every job reads today's source.
"""

import gc
import importlib
import json
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Mapping
from pathlib import Path

from launch import ADDRESS

LIBRARIES = (
    *("lean", "papermill", "ipykernel.kernelapp", "ipykernel.ipkernel", "psutil", "tqdm"),
    *("xarray", "h5netcdf", "numba", "rocket_fft", "scipy.fft", "scipy.linalg", "scipy.optimize"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg", "filelock", "pint", "scipy.stats"),
    *("netCDF4", "scipy.integrate", "scipy.interpolate", "lazy_loader", "tabulate"),
)
# These are read when a library is imported. Snakemake or the kernel would set them for each job.
AT_IMPORT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}
LONGEST_SOCKET_FOLDER = 70


def socket_folder() -> str | None:
    """Return "/tmp" if TMPDIR is too long for a socket's path of about 100 bytes, or else None."""
    return None if len(os.fsencode(tempfile.gettempdir())) < LONGEST_SOCKET_FOLDER else "/tmp"


def start(variables: Mapping[str, str]) -> None:
    """Start a launcher that serves this process's children, and ends when this process does."""
    address = str(Path(tempfile.mkdtemp(dir=socket_folder()), "launcher"))
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen()
        os.environ[ADDRESS] = address
        reading, _ = os.pipe()  # The other end stays open for as long as this process lives.
        subprocess.Popen(
            [sys.executable, __file__, str(listener.fileno())],
            env=os.environ | variables | AT_IMPORT,
            stdin=reading,
            stdout=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
        )


def serve(listener: socket.socket) -> socket.socket | None:
    """Fork for each request. A child returns its connection, and the launcher None at its end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Snakemake decides when a build ends.
    for name in LIBRARIES:
        importlib.import_module(name)
    importlib.import_module("warm_up").use_libraries()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with listener:
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            connection, _ = listener.accept()
            if os.fork() == 0:
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return connection
            connection.close()
    shutil.rmtree(Path(os.environ[ADDRESS]).parent)
    return None


def run(connection: socket.socket) -> int:
    """Take the place of the process that asked, and run its script."""
    for stream, lent in enumerate(socket.recv_fds(connection, 1, 3)[1]):
        os.dup2(lent, stream)
        os.close(lent)
    sys.argv, environment, folder = json.loads(connection.makefile("rb").readline())
    os.environ.update(environment)
    os.chdir(folder)

    def end_with_it() -> None:
        connection.recv(1)
        os._exit(1)

    threading.Thread(target=end_with_it, daemon=True).start()
    try:
        runpy.run_path(str(Path(sys.argv[0]).resolve()), run_name="__main__")
    except SystemExit as ending:
        if isinstance(ending.code, int | None):
            return (ending.code or 0) % 256
        print(ending.code, file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0


if __name__ == "__main__" and (asking := serve(socket.socket(fileno=int(sys.argv[1])))):
    asking.sendall(bytes([run(asking)]))
