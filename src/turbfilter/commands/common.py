"""What both commands need: their options for a fit, and their messages."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd


def fit_options(options: Namespace, *names: str) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    if options.model and given:
        flag = next(iter(given)).replace("_", "-")
        raise ValueError(f"--{flag} applies to a fit, so it cannot be combined with --model")
    return given


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Each as one line, when it arises."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", flush=True)
        yield


@contextmanager
def telling_of_compilation() -> Iterator[None]:
    from numba.core import event

    class Notice(event.Listener):
        is_due = True

        def on_start(self, _: Any) -> None:
            if self.is_due:
                self.is_due = False
                print("Compiling, which happens once and can take a minute.", file=sys.stderr)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


def span_of(times: pd.Index, unit: str = "") -> str:
    """The first and the last time, and the step."""
    ordered = times.unique().sort_values()
    text = f"from {_shown(ordered[0])} to {_shown(ordered[-1])}{unit and f' ({unit})'}"
    if len(ordered) < 2:
        return text
    steps = pd.Series(ordered[1:] - ordered[:-1])
    step = steps.quantile(0.5, "lower")
    text += f", step {_shown(step)}"
    if steps.max() > 1.11 * step or steps.min() < 0.89 * step:  # Months differ less.
        text += f" (irregular: {_shown(steps.min())} to {_shown(steps.max())})"
    return text


def range_of(values: np.ndarray) -> str:
    missing = int(np.isnan(values).sum())
    if missing == values.size:
        return "all values missing"
    low, high = np.nanmin(values.real), np.nanmax(values.real)
    part = "real parts" if np.iscomplexobj(values) else "values"
    return f"{part} from {low:.7g} to {high:.7g}, {missing:,} missing"


def _shown(time: Any) -> str:
    if isinstance(time, pd.Timedelta):
        lengths = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
        name = next(
            (key for key, size in lengths.items() if time.total_seconds() >= size), "second"
        )
        count = time.total_seconds() / lengths[name]
        return f"{count:.6g} {name}{'s' * (count != 1)}"
    return str(time).removesuffix(" 00:00:00") if isinstance(time, pd.Timestamp) else f"{time:.10g}"
