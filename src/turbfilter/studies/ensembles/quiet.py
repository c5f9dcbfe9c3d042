"""A filter that goes astray is a result here, which its scores show."""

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
