"""The runs that the conclusions read, as they come out under one reading."""

from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from turbfilter.studies.interactive_kf import reruns
from turbfilter.studies.interactive_kf.published import FAMILIES, family_of
from turbfilter.studies.interactive_kf.regime_sets import EKFS, regime_sets
from turbfilter.studies.interactive_kf.settings import CONVENTIONS, Convention
from turbfilter.studies.interactive_kf.tables import Tables
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import mean
from turbfilter.studies.runs import stored


@dataclass
class Results:
    """The runs under one reading. Whatever the reading does not change comes from `base`."""

    tables: Tables
    reading: str = DECLARED
    base: "Results | None" = None

    @property
    def convention(self) -> Convention:
        return CONVENTIONS[self.reading]

    def means(self, table: int) -> xr.Dataset:
        """Return each filter's mean Δ over (draw, mu, nu), in the table's family."""
        return mean(self.runs(family_of(table)).delta).to_dataset("filter")

    def runs(self, name: str) -> xr.Dataset:
        """Return a family of tables, or another part of a `reruns.rerun`, with all its filters."""
        if self.base is None:
            return self._declared(name)
        if self.convention.swing_as_difference:
            return self.base.runs(name)
        own = reruns.part(self._rerun, name)
        if self.convention.linearise_at == "analysis":
            return _with_ekf(self.base.runs(name), own)
        return own or self.base.runs(name)

    def _declared(self, name: str) -> xr.Dataset:
        if name in FAMILIES:
            return self.tables.holding(FAMILIES[name])
        if name == "sets":
            sizes = {"seeds": self.tables.seeds, "lorenz_steps": self.tables.lorenz_steps}
            return stored(regime_sets, **sizes)
        return reruns.part(self._rerun, name)

    @cached_property
    def _rerun(self) -> xr.Dataset:
        return stored(reruns.rerun, self.reading, **self.tables.sizes)


def under_each_reading(tables: Tables) -> dict[str, Results]:
    """Return the results by reading. None is fetched before a criterion reads it."""
    found = {DECLARED: Results(tables)}
    for name in list(CONVENTIONS)[1:]:
        base = "exact tangent" if name == "printed equations" else DECLARED
        found[name] = Results(tables, name, found[base])
    return found


def _with_ekf(base: xr.Dataset, ekf: xr.Dataset) -> xr.Dataset:
    """Put the runs of the EKF at the analysis in place of the base's EKF, on the same truths."""
    if "ekf" in base:  # The regime sets hold that EKF already.
        local = base.ekf.sel(filter=[EKFS[1]] * 2)
        return base.assign(ekf=local.assign_coords(filter=list(EKFS)))
    if not ekf:
        return base
    others = base.drop_sel(filter="EKF").isel(seed=slice(ekf.sizes["seed"]))
    return xr.concat([ekf, others], "filter", join="inner")
