"""kernel.py -f CONNECTION: the IPython kernel that runs a notebook in the workflow."""

import lean  # noqa: F401

# isort: split
import json
import os
from pathlib import Path
from typing import Any

from ipykernel.kernelapp import IPKernelApp

import usage

if __name__ == "__main__":
    # The kernel is killed when the notebook ends, so it notes its cost after every cell.
    note = Path(os.environ["TURBFILTER_EXHIBIT"], "usage")
    app: Any = IPKernelApp.instance()
    app.initialize()
    app.shell.events.register("post_execute", lambda: note.write_text(json.dumps(usage.so_far())))
    app.start()
