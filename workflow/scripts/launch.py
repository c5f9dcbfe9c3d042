"""launch.py SCRIPT ARGUMENT...: like `python SCRIPT ARGUMENT...`, but without the imports' cost.

If the build has started a `launcher`, the launcher forks a process that runs the script. That
process writes to this one's standard streams, and ends if this one is killed. This one ends with
the script's exit status.
"""

import json
import os
import socket
import sys

ADDRESS = "TURBFILTER_LAUNCHER"

if __name__ == "__main__":
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[ADDRESS])
        except (KeyError, OSError):
            os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
        socket.send_fds(connection, [b" "], [0, 1, 2])
        request = [sys.argv[1:], dict(os.environ), os.getcwd()]  # noqa: PTH109
        connection.sendall(json.dumps(request).encode() + b"\n")
        status = connection.makefile("rb").read()
    sys.exit(status[0] if status else f"{sys.argv[1]} was killed, perhaps for lack of memory")
