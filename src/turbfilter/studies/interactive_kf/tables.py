"""The stored runs behind the twelve tables, each fetched only when a claim reads it."""

from dataclasses import dataclass, field
from functools import cached_property

import xarray as xr

from turbfilter.studies.interactive_kf.delta import delta_matrices
from turbfilter.studies.interactive_kf.published import family_of
from turbfilter.studies.interactive_kf.search import other_noises
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import mean
from turbfilter.studies.runs import stored

# The corners of the Lorenz tables that the text calls "small system noise".
WEAK, SMALL, TINY = ({"mu": slice(top), "nu": slice(top)} for top in (1e-2, 1e-4, 1e-5))


@dataclass
class Tables:
    seeds: int
    double_well_steps: int
    lorenz_steps: int
    reading: str = DECLARED
    families: dict[str, xr.Dataset] = field(default_factory=dict)

    @property
    def sizes(self) -> dict[str, int]:
        steps = {"double_well_steps": self.double_well_steps, "lorenz_steps": self.lorenz_steps}
        return {"seeds": self.seeds, **steps}

    def holding(self, table: int) -> xr.Dataset:
        """Return the `delta_matrices` of the family of four tables that holds this table."""
        family = family_of(table)
        if family not in self.families:
            # The name of a run gives its reading, unless that is the declared one.
            named = [family] if self.reading == DECLARED else [family, self.reading]
            self.families[family] = stored(delta_matrices, *named, **self.sizes)
        return self.families[family]

    def means(self, table: int) -> xr.Dataset:
        """Return each filter's mean Δ over (draw, mu, nu), in the table's family."""
        return mean(self.holding(table).delta).to_dataset("filter")

    @cached_property
    def searched(self) -> xr.Dataset:
        return stored(other_noises, double_well_steps=self.double_well_steps)
