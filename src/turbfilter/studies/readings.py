"""A reading is one way to settle a point that a source leaves open, within what its text allows.

Each of the four papers' studies lists its readings as `READINGS`, in its own `readings.py`. The
Snakefile checks the config against those lists, so they import nothing heavy.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Literal

DECLARED = "declared"  # the reading that decides the scorecard's verdicts


@dataclass(frozen=True)
class Reading:
    """One change from the declared reading.

    name: what a notebook's `reading` parameter and the config take.
    kind: a setting changes the experiment, a method changes a filter, and a measure changes how
        the same runs are scored.
    change: the one thing that differs from the declared reading.
    basis: the place in the source that allows it, and what the source says there.
    """

    name: str
    kind: Literal["setting", "method", "measure", "declared"]
    change: str
    basis: str


class Readings:
    """A study's readings, with the declared one first.

    `aliases` maps each alternative name of a reading to its listed name.
    """

    def __init__(self, *others: Reading, aliases: Mapping[str, str] | None = None) -> None:
        declared = Reading(DECLARED, "declared", "nothing", "the settings on the study's page")
        self._by_name = {reading.name: reading for reading in (declared, *others)}
        self._aliases = dict(aliases or {})
        if len(self._by_name) != 1 + len(others):
            raise ValueError("each reading needs a name of its own")

    def __repr__(self) -> str:
        return f"Readings{tuple(self)[1:]}"

    def __iter__(self) -> Iterator[Reading]:
        return iter(self._by_name.values())

    def __getitem__(self, name: str) -> Reading:
        """Return the reading of this name, or raise an error that lists the names."""
        if not isinstance(name, str) or self._aliases.get(name, name) not in self._by_name:
            raise ValueError(f"reading must be one of {self.names}, not {name!r}")
        return self._by_name[self._aliases.get(name, name)]

    @property
    def names(self) -> list[str]:
        return list(self._by_name)


def listed_name(study: str, name: str) -> str:
    """Return the name under which a study lists this reading. Every study has the declared one."""
    return DECLARED if name == DECLARED else of_study(study)[name].name


def of_study(study: str) -> Readings:
    """Return the list of readings of the study with this name."""
    return import_module(f"{__package__}.{study}.readings").READINGS
