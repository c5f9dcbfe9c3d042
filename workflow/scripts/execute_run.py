"""execute_run.py CALL OUTPUT USAGE: call the function that the JSON describes; store its result."""

import lean  # noqa: F401

# isort: split
import importlib
import json
import sys
from pathlib import Path

import usage
from turbfilter.studies import runs

if __name__ == "__main__":
    call = json.loads(sys.argv[1])
    function = getattr(importlib.import_module(call["module"]), call["function"])
    runs.store(Path(sys.argv[2]), function, *call["arguments"], **call["sizes"])
    usage.record(Path(sys.argv[3]))
