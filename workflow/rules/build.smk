# One rule for each stored run, exhibit and study that the other files declare.

import json
import os
import shlex
from contextlib import suppress

import committed
import launcher

VARIABLES = {
    "PYTHON": sys.executable,
    "LAUNCH": ROOT / "workflow/scripts/launch.py",
    "PYTHONPATH": ROOT / "src",
    "TURBFILTER_RUNS": ROOT / catalogue.work / "runs",
    "NUMBA_CACHE_DIR": Path(os.environ.get("NUMBA_CACHE_DIR", ROOT / "results/numba")).resolve(),
    # Without bytecode, each of the many short jobs would parse the package's source again.
    "PYTHONDONTWRITEBYTECODE": "",
    # Every job takes one thread. Snakemake tells OpenMP and BLAS so, but not numba.
    "NUMBA_NUM_THREADS": 1,
    # With these, glibc reuses the memory of freed arrays instead of asking for fresh pages.
    "MALLOC_MMAP_THRESHOLD_": 32 * 2**20,
    "MALLOC_TRIM_THRESHOLD_": 256 * 2**20,
}
shell.prefix(
    "set -euo pipefail; "
    + "".join(f"export {name}={shlex.quote(str(value))}; " for name, value in VARIABLES.items())
)


onstart:
    if catalogue.figures == "figures":  # `verify` needs the numbers that this build overwrites.
        committed.keep_copy()
    # Forking is safe on Linux alone, and a cluster's jobs must stay within their allocations.
    if sys.platform == "linux" and getattr(workflow, "local_exec", False):
        launcher.start({name: str(value) for name, value in VARIABLES.items()})
    # Under a limit on the rate of jobs, Snakemake 9.27 polls once a second for every job that has
    # ever finished, which ends up taking a core. The default limit never binds here, and no option
    # lifts it.
    with suppress(AttributeError):
        limit = workflow.scheduler.job_rate_limiter
        if limit and limit.max_jobs / limit.timespan >= 100:
            workflow.scheduler.job_rate_limiter = None


for stored in catalogue.runs:

    rule:
        name:
            stored.target
        input:
            script="workflow/scripts/execute_run.py",
            source=stored.sources,
            runs=[needed.path for needed in stored.needs],
        output:
            run=stored.path,
            usage=stored.usage,
        log:
            f"{catalogue.work}/logs/{stored.name}.log",
        priority: catalogue.priority_of(stored)
        params:
            call=json.dumps(stored.call),
        shell:
            '"$PYTHON" "$LAUNCH" {input.script:q} {params.call:q} {output:q} >{log:q} 2>&1'


for exhibit in catalogue.exhibits:

    rule:
        name:
            exhibit.target
        input:
            script="workflow/scripts/execute_notebook.py",
            notebook=exhibit.notebook,
            source=exhibit.sources,
            runs=[needed.path for needed in exhibit.needs],
        output:
            report(
                exhibit.outputs["png"],
                category=exhibit.study,
                labels={"exhibit": exhibit.id, "shows": exhibit.caption},
            ),
            [path for kind, path in exhibit.outputs.items() if kind != "png"],
            exhibit.usage,
        log:
            f"{catalogue.work}/logs/{exhibit.study}/{exhibit.id}.log",
        params:
            values=json.dumps(exhibit.parameters),
        shell:
            '"$PYTHON" "$LAUNCH" {input.script:q} {input.notebook:q} {params.values:q} {log:q}'
            " {output:q} >>{log:q} 2>&1"


for study in catalogue.studies:

    rule:
        name:
            study.name
        input:
            [exhibit.outputs.values() for exhibit in study.exhibits],
