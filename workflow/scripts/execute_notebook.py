"""execute_notebook.py NOTEBOOK PARAMETERS LOG OUTPUT... USAGE: build an exhibit or a tutorial.

The notebook writes into a temporary folder, one file per suffix, and these move to the outputs only
once it has finished. After a failure the log has the traceback, and the notebook lies beside it.
"""

import lean  # noqa: F401

# isort: split
import json
import os
import shutil
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

import notebooks
import usage
from launcher import socket_folder


class LocalKernel(AsyncKernelManager):
    """A Jupyter kernel of this Python, on local sockets, since parallel ones race for ports."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
        self.transport = "ipc"
        self._sockets = tempfile.TemporaryDirectory(dir=socket_folder())
        self.ip = str(Path(self._sockets.name, "kernel"))

    def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
        """Return the command that starts our kernel.py through the launcher."""
        scripts = (str(Path(__file__).with_name(name)) for name in ("launch.py", "kernel.py"))
        return [sys.executable, *scripts, "-f", self.connection_file, *(extra_arguments or [])]


def execute(
    notebook: Path, parameters: dict[str, Any], log: Path, outputs: list[Path]
) -> dict[str, float]:
    """Run the notebook, move its files to the outputs, and return the kernel's time and memory."""
    notebooks.check_parameters(notebook, parameters)
    attempt = log.resolve().with_suffix(".failed.ipynb")
    with tempfile.TemporaryDirectory() as staging, log.open("a", encoding="utf-8") as messages:
        # A private IPython folder keeps out the user's profile and a history shared between jobs.
        os.environ.update(TURBFILTER_EXHIBIT=staging, IPYTHONDIR=staging)
        os.environ["TURBFILTER_PDF"] = "yes" if any(o.suffix == ".pdf" for o in outputs) else ""
        papermill.execute_notebook(
            notebook,
            attempt,
            parameters,
            kernel_name="python3",
            cwd=notebook.parent,
            progress_bar=False,
            request_save_on_cell_execute=False,
            stdout_file=messages,
            stderr_file=messages,
            kernel_manager_class=LocalKernel,
            shutdown_kernel="immediate",
        )
        shutil.copy(attempt, Path(staging, "ipynb"))
        staged = {output: Path(staging, output.suffix[1:]) for output in outputs}
        if missing := [output.name for output, file in staged.items() if not file.exists()]:
            raise ValueError(f"{notebook} did not produce {missing}: see `show` and `report`")
        for output, file in staged.items():
            output.parent.mkdir(parents=True, exist_ok=True)
            partial = output.with_name(f"{output.name}.partial")
            shutil.copy(file, partial)
            partial.replace(output)
        attempt.unlink()
        return json.loads(Path(staging, "usage").read_text())


def main(notebook: str, parameters: str, log: str, *outputs: str) -> int:
    """Run the notebook and record its cost, or write the traceback to the log and return 1."""
    Path(log).parent.mkdir(parents=True, exist_ok=True)
    Path(log).write_text("")
    try:
        *files, cost = map(Path, outputs)
        usage.record(cost, execute(Path(notebook), json.loads(parameters), Path(log), files))
    except Exception:
        with Path(log).open("a", encoding="utf-8") as messages:
            traceback.print_exc(file=messages)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
