"""What a flow's LETKF knows besides its members. A result holds it for continuing."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from turbfilter.filters.fields.field_mean import FieldMean
from turbfilter.frame import Frame
from turbfilter.grids import Grid

SETTING, FORMAT_VERSION = "last_setting", 1  # the attribute


@dataclass(frozen=True, eq=False)
class Setting:
    """frame: of the user's field, on whose grid and layers the observations are placed.

    name: of the observed variable, which has the `field_mean`.
    most_points: that have been seen at once.
    """

    frame: Frame
    name: str
    field_mean: FieldMean
    most_points: int = 0

    def dumps(self) -> str:
        frame = vars(self.frame) | {"grid": self.frame.grid.saved()}
        content = vars(self) | {"frame": frame, "field_mean": vars(self.field_mean)}
        return json.dumps({"version": FORMAT_VERSION} | content, default=np.ndarray.tolist)

    @classmethod
    def loads(cls, text: str) -> Self:
        saved = json.loads(text)
        if (version := saved["version"]) != FORMAT_VERSION:
            raise ValueError(f"the result has the unknown format {version}: upgrade turbfilter")
        own = saved["frame"]
        arrays = (np.array(own[key]) for key in ("signs", "first", "layers", "origin"))
        frame = Frame(Grid.restored(own["grid"]), own["order"], *arrays)
        mean = FieldMean(**{key: np.array(each) for key, each in saved["field_mean"].items()})
        return cls(frame, saved["name"], mean, saved["most_points"])
