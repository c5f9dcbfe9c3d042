"""What a flow's LETKF knows besides its members. A result holds it, so that a run can continue."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from turbfilter.filters.fields.field_mean import FieldMean
from turbfilter.frame import Frame
from turbfilter.grids import Grid

SETTING, FORMAT_VERSION = "last_setting", 1  # the result's attribute, and its format


@dataclass(frozen=True, eq=False)
class Setting:
    """The grid, the observed variable and the observing network of a run so far.

    frame: where the user's grid and layers lie on the flow's plane. The observations are placed on
        that grid.
    name: the name of the observed variable.
    field_mean: the distribution of that variable's mean over the plane.
    most_points: the largest number of points that have been observed at one time.
    """

    frame: Frame
    name: str
    field_mean: FieldMean
    most_points: int = 0

    def dumps(self) -> str:
        """Return the setting as JSON text."""
        frame = vars(self.frame) | {"grid": self.frame.grid.saved()}
        content = vars(self) | {"frame": frame, "field_mean": vars(self.field_mean)}
        return json.dumps({"version": FORMAT_VERSION} | content, default=np.ndarray.tolist)

    @classmethod
    def loads(cls, text: str) -> Self:
        """Return the setting from the text that `dumps` made."""
        saved = json.loads(text)
        if (version := saved["version"]) != FORMAT_VERSION:
            raise ValueError(f"the result has the unknown format {version}: upgrade turbfilter")
        own = saved["frame"]
        arrays = (np.array(own[key]) for key in ("signs", "first", "layers", "origin"))
        frame = Frame(Grid.restored(own["grid"]), own["order"], *arrays)
        mean = FieldMean(**{key: np.array(each) for key, each in saved["field_mean"].items()})
        return cls(frame, saved["name"], mean, saved["most_points"])
