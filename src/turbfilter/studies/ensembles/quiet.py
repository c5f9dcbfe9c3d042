"""Silence the warnings of a filter that goes astray. In this study its scores report that."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from turbfilter import CollapseWarning, DivergenceWarning


@contextmanager
def quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        for category in (CollapseWarning, DivergenceWarning):
            warnings.simplefilter("ignore", category)
        yield
