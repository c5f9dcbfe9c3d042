import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.11")

# The checkout's own source is used, whatever else is installed.
ROOT = Path(workflow.basedir)
sys.path[:0] = [str(ROOT / "src"), str(ROOT / "workflow" / "scripts")]

from catalogue import Catalogue
from settings import resolve

catalogue = Catalogue(resolve(config))


onstart:
    # Under a limit on the rate of jobs, Snakemake 9.27 polls once a second for every job that has
    # ever finished, which ends up taking a core. The default limit never binds here, and no option
    # lifts it.
    limit = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limit and limit.max_jobs / limit.timespan >= 100:
        workflow.scheduler.job_rate_limiter = None
