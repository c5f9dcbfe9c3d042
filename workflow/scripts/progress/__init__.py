"""What a build shows: its progress, its failures and a summary. No rule has this as an input.

Snakemake finds logger plugins only among installed packages, before it reads the Snakefile. So
this is a plain logging handler for the same events, which the Snakefile attaches.
"""

from contextlib import suppress
from importlib import import_module
from typing import Any

from catalogue import Catalogue


def attach(workflow: Any, catalogue: Catalogue) -> None:
    """Take over the console, unless Snakemake's own detail is wanted. Its log file is untouched."""
    with suppress(ImportError, AttributeError):  # Without its private parts, it keeps the console.
        _attach(workflow, catalogue, import_module("snakemake.logging"))


def _attach(workflow: Any, catalogue: Catalogue, logging: Any) -> None:
    asked, logger = workflow.output_settings, logging.logger
    quiet = {kind.name.lower() for kind in asked.quiet or ()}
    detailed = asked.dryrun or asked.verbose or asked.printshellcmds or asked.debug_dag
    if detailed or "all" in quiet or not workflow.is_main_process:
        return
    from progress.handler import BuildHandler  # Here, so that a cluster's job steps skip it.

    # This waits for a record, since Snakemake 9.11 makes its handlers after reading the Snakefile.
    def take_over(_: object) -> bool:
        with suppress(AttributeError):
            if console := _console_handler(logging):
                logger.removeFilter(take_over)
                logger.addHandler(BuildHandler(workflow, catalogue, console, quiet))
        return True

    logger.addFilter(take_over)


def _console_handler(logging: Any) -> Any:
    """Return Snakemake's handler of the console, or None if a `--logger` plugin has that."""
    handlers = list(logging.logger.handlers)
    # Snakemake 9.11 keeps it behind a queue.
    manager = getattr(logging, "logger_manager", None)
    if manager and manager.queue_listener:
        handlers += manager.queue_listener.handlers
    return next((handler for handler in handlers if handler.name == "DefaultStreamHandler"), None)
