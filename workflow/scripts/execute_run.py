"""execute_run.py CALL OUTPUT: call a study's function, described in JSON, and store its result."""

import importlib
import json
import sys
from pathlib import Path

from turbfilter.studies import runs

if __name__ == "__main__":
    call = json.loads(sys.argv[1])
    function = getattr(importlib.import_module(call["module"]), call["function"])
    runs.store(Path(sys.argv[2]), function, *call["arguments"], **call["sizes"])
