"""The order of a field's layers, and which of a model's layers some observed values belong to."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import LAYER, Axis, axes_of
from turbfilter.inputs import checks

DEPTH_WORDS = {"upper": 0, "top": 0, "surface": 0, "middle": 1, "lower": 2, "bottom": 2, "deep": 2}


def top_down(layers: Axis) -> Array | None:
    """Return the layers' positions from the top down, or None if they may be heights or depths.

    Counts, words such as "upper" and CF's attribute `positive` tell the order. Layers with other
    names are taken to be stored from the top down.
    """
    stored = np.arange(layers.size)
    if layers.labels is None:
        return stored
    if layers.labels.dtype.kind in "iuf":
        numbers = layers.labels.to_numpy(float)
        if positive := str(layers.attributes.get("positive", "")).lower():
            return np.argsort(-numbers if positive == "up" else numbers)
    else:
        texts = [str(label).lower() for label in layers.labels]
        if None not in (depths := [depth_of(text) for text in texts]):
            return np.argsort(np.array(depths), kind="stable")
        digits = [re.findall(r"\d+", text) for text in texts]
        if any(len(each) != 1 for each in digits):
            return stored
        numbers = np.array(digits, float).ravel()
    if numbers.min() in (0, 1) and (np.sort(numbers) == numbers.min() + stored).all():
        return np.argsort(numbers)
    return stored if (np.diff(abs(numbers)) > 0).all() else None


def depth_of(label: Any) -> int | None:
    """Return 0 for a word such as "upper", 1 for "middle", 2 for "lower", and otherwise None."""
    words = re.findall("[a-z]+", str(label).lower())
    return next((DEPTH_WORDS[word] for word in words if word in DEPTH_WORDS), None)


@dataclass(frozen=True, eq=False)
class LayerLabel:
    """The `label` of the observed layer, and the axis of several layers that it was `picked` from.

    That axis is kept because it tells whether a layer called 1 is the upper or the lower one.
    """

    label: Any
    picked: Axis | None = None

    @classmethod
    def of(cls, values: xr.DataArray, layer: int | None, earlier: Self | None) -> Self | None:
        """Return the label of the observed layer, which is at position `layer` in `values`.

        If the values hold only the layer of an `earlier` label, that label is kept with its axis.
        """
        if LAYER not in values.coords:
            return None
        labels = np.ravel(values[LAYER].values).tolist()
        if len(labels) == 1:
            return earlier if earlier and earlier.label == labels[0] else cls(labels[0])
        if layer not in range(len(labels)) or LAYER not in values.dims:
            return None
        return cls(labels[layer], axes_of(values[LAYER])[0])


def observed_layer(label: LayerLabel | None, layer: int | None, layers: Axis) -> int:
    """Return the observed layer's position among the model's `layers`.

    It follows from the observations' label and their argument `layer`, which must agree.
    """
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
    """Return the position of the labelled layer among the model's, or None if it is unknown."""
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
