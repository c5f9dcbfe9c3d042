"""Make Python start and exit faster. The Snakefile and each job import this module first."""

import atexit
import gc
import sys

# Optional extras of jsonschema, papermill and IPython that go unused; the first takes seconds.
for unused in ("rfc3987_syntax", "black", "debugpy", "jedi"):
    sys.modules[unused] = None  # type: ignore[assignment]

# Importing and compiling make millions of lasting objects, which the collector would keep scanning.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
