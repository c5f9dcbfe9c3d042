"""Which of a model's layers some observed values belong to."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from turbfilter.coordinates import LAYER, Axis, axes_of, depth_of, top_down
from turbfilter.inputs import checks


@dataclass(frozen=True, eq=False)
class LayerLabel:
    """The `label` of the observed layer, and the axis of several layers that it was `picked` from.

    That axis tells whether a layer called 1 is the upper or the lower.
    """

    label: Any
    picked: Axis | None = None

    @classmethod
    def of(cls, values: xr.DataArray, layer: int | None, earlier: Self | None) -> Self | None:
        """For a field of which position `layer` is observed. A copy keeps its `earlier` label."""
        if LAYER not in values.coords:
            return None
        labels = np.ravel(values[LAYER].values).tolist()
        if len(labels) == 1:
            return earlier if earlier and earlier.label == labels[0] else cls(labels[0])
        if layer not in range(len(labels)) or LAYER not in values.dims:
            return None
        return cls(labels[layer], axes_of(values[LAYER])[0])


def observed_layer(label: LayerLabel | None, layer: int | None, layers: Axis) -> int:
    """Its position among the model's `layers`, from the observations' label and their `layer=`."""
    found = _position(label, layers) if label and layers.size > 1 else None
    if label and found is not None:
        picked = label.picked.labels if label.picked else None
        # The `layer=` that picked the values counted along their own axis, and not the model's.
        own = label.label if picked is None else picked.tolist().index(label.label)
        downwards = top_down(layers)
        depth = found if downwards is None else downwards.tolist().index(found)
        if layer not in (None, found, own, depth):
            raise ValueError(
                f"layer={layer} contradicts the values' own layer, which is {label.label!r}"
            )
        return found
    if layer is None and layers.size > 1:
        if label:
            checks.one_of(_labels(layers), layer=label.label)
        raise ValueError(f"the model has {layers.size} layers: say which is seen, as in layer=0")
    if layers.size > 1:
        checks.one_of(range(layers.size), layer=layer)
    return (layer or 0) * (layers.size > 1)


def _position(label: LayerLabel, layers: Axis) -> int | None:
    labels, picked, downwards = _labels(layers), label.picked, top_down(layers)
    if picked and picked.size == layers.size and set(_labels(picked)) != set(labels):
        theirs = top_down(picked)
        if downwards is None or theirs is None:
            raise ValueError(
                f"the observations' layers {_labels(picked)} cannot be matched with the model's, "
                f"{labels}: give both the same labels"
            )
        return int(downwards[theirs.tolist().index(_labels(picked).index(label.label))])
    if label.label in labels:
        return labels.index(label.label)
    if downwards is not None and (depth := depth_of(label.label)) in (0, 2):
        return int(downwards[-1 if depth else 0])
    return None


def _labels(layers: Axis) -> list:
    return list(range(layers.size)) if layers.labels is None else layers.labels.tolist()
