import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.11")

# The checkout's own source is used, whatever else is installed.
ROOT = Path(workflow.basedir)
sys.path[:0] = [str(ROOT / "src"), str(ROOT / "workflow" / "scripts")]

import lean  # for its effect: it must come before jsonschema
from catalogue import Catalogue, sources_of
from settings import resolve

catalogue = Catalogue(resolve(config))
