"""Where scattered observations lie on the training grid, as fractional indices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from turbfilter.arrays import Array
from turbfilter.coordinates import MISPLACED, Axis
from turbfilter.errors import warn
from turbfilter.own_data import units
from turbfilter.own_data.field import region_grids

GEOGRAPHIC_WORDS = {
    "x": {"lon", "lons", "lng", "longitude", "longitudes"},
    "y": {"lat", "lats", "latitude", "latitudes"},
}
DEGREES = {"x": "degrees_east", "y": "degrees_north"}
UNITS = {"x": ("degree_east", "degree_e", "degreee"), "y": ("degree_north", "degree_n", "degreen")}
NEWTON_STEPS = 6

Coordinates = Mapping[Any, xr.DataArray]
Described = Mapping[Any, Mapping[Any, Any]]  # the attributes of each coordinate, by its name
Target = dict[str, Any]  # a coordinate of the training grid, described as in `region_grids.axes_of`


def meaning(name: Any, attributes: Mapping[Any, Any]) -> tuple[str | None, bool]:
    """Return a coordinate's direction ("x", "y" or None), and whether it is geographic.

    The latitudes and longitudes of a grid with a rotated pole are not geographic.
    """
    standard_name = str(attributes.get("standard_name", "")).lower()
    unit = str(attributes.get("units", "")).lower().replace("degrees", "degree")
    words = ["lon"] if str(name).lower() == "long" else str(name).lower().split("_")
    for direction, names in GEOGRAPHIC_WORDS.items():
        is_named = names & {standard_name, *words}
        if (is_named or unit in UNITS[direction]) and not standard_name.startswith("grid_"):
            return direction, True
    # Names such as "u_east" and "row" mean other things beside scattered values than in a grid.
    word = next((each for each in words if each in DEGREES), words[0])
    role = Axis(None if word.startswith(("row", "col")) else word, 0, None, attributes).role
    return (role if role in DEGREES else None), False


def matched(
    coordinates: Described, axes: list[Target], auxiliary: dict[str, Any]
) -> list[tuple[Any, Target]]:
    """Pair the names of the observations' coordinates with the grid's coordinates that place them.

    The result has one pair for each axis, or two pairs with the 2D coordinates of a curved grid.
    """
    further = [
        {"name": name, "values": each["data"], "attributes": each["attrs"], "dims": each["dims"]}
        for name, each in auxiliary.items()
    ]
    if all(axis["values"] is not None and axis["name"] in coordinates for axis in axes):
        return [(axis["name"], axis) for axis in axes]
    curved = [
        (name, target)
        for target in further
        if len(target["dims"]) == 2 and meaning(target["name"], target["attributes"])[0]
        if (name := _match(coordinates, target, strictly=True)) is not None
    ]
    by_direction = {meaning(t["name"], t["attributes"]): (name, t) for name, t in curved[::-1]}
    for is_geographic in (True, False):
        if all((direction, is_geographic) in by_direction for direction in "xy"):
            return [by_direction[direction, is_geographic] for direction in "xy"]
    pairs = [_along(coordinates, axis, further) for axis in axes]
    if len({name for name, _ in pairs}) < len(pairs):
        raise ValueError(
            f"the observations' {pairs[0][0]!r} cannot place them along both axes of the training "
            f"grid; give them coordinates named {[axis['name'] for axis in axes]}"
        )
    return pairs


def indices(coordinates: Coordinates, pairs: list[tuple[Any, Target]], axes: list[Target]) -> Array:
    """Return the observations' fractional indices on the grid, with one column for each axis."""
    if len(pairs[0][1].get("dims", ())) == 2:
        return _on_curved_grid(coordinates, pairs, [axis["name"] for axis in axes])
    if len(axes) == 1:
        _warn_of_second_direction(coordinates, pairs[0][0])
    return np.stack([_on_axis(coordinates[name], target) for name, target in pairs], axis=1)


def _along(coordinates: Described, axis: Target, further: list[Target]) -> tuple[Any, Target]:
    """Match one axis by its own coordinate, by a further one along it, or else by its indices."""
    targets = [axis] if axis["values"] is not None else []
    for each in further:
        if list(each["dims"]) == [axis["name"]] and region_grids.is_ordered(each):
            targets.append(each | {"size": axis["size"]})
    for strictly in (True, False):
        for target in targets:
            if (name := _match(coordinates, target, strictly)) is not None:
                return name, target
    if axis["values"] is None and (name := _match(coordinates, axis, strictly=True)) is not None:
        return name, axis
    geographic = [each["name"] for each in further if meaning(each["name"], each["attributes"])[1]]
    if geographic and not targets:
        raise ValueError(
            f"the observations need the training grid's coordinates {geographic}; they have "
            f"{list(coordinates)}, so give the right ones those names"
        )
    counting = "" if targets else ", which has no coordinate and so counts grid cells from 0"
    raise ValueError(
        f"the observations have no coordinate that places them along the training grid's "
        f"{axis['name']!r}{counting}; they have {list(coordinates)}, so give one of them that name"
    )


def _match(coordinates: Described, target: Target, strictly: bool) -> Any:
    """Return the name of the coordinate that means the same as the target, or None.

    Unless `strictly`, x may stand for a longitude and y for a latitude, and the other way round.
    """
    wanted = meaning(target["name"], target["attributes"])
    standard_name = target["attributes"].get("standard_name")
    meant = {name: meaning(name, each) for name, each in coordinates.items()}
    alike = [name for name in meant if wanted[0] and meant[name] == wanted]
    for found in (
        [name for name in meant if str(name) == target["name"]],
        [name for name in meant if str(name).lower() == target["name"].lower()],
        [name for name in alike if "_" not in str(name)],  # "lat" goes before "lat_error".
        [name for name in meant if standard_name == coordinates[name].get("standard_name", 0)],
        alike,
        [name for name in meant if wanted[0] and meant[name][0] == wanted[0] and not strictly],
    ):
        if len(found) > 1:
            raise ValueError(
                f"each of the observations' {found} could be the training grid's "
                f"{target['name']!r}; give the right one that name"
            )
        if found:
            return found[0]
    return None


def _on_axis(coordinate: xr.DataArray, axis: Target) -> Array:
    """Return the fractional indices of a coordinate's values along one axis."""
    if axis["values"] is None:
        return coordinate.values.astype(float)
    sides = (coordinate.name, coordinate.attrs), (axis["name"], axis["attributes"])
    own, trained = (attributes.get("units") for _, attributes in sides)
    (direction, is_geographic), (its_direction, is_its_geographic) = (meaning(*s) for s in sides)
    if is_geographic != is_its_geographic:
        if str(axis["attributes"].get("standard_name")).startswith("grid_"):
            raise ValueError(
                f"the training grid's {axis['name']!r} has a rotated pole; give the training "
                "field its true latitudes and longitudes as 2D coordinates"
            )
        # Degrees go without saying, but they must not pass for the other side's kilometres.
        own = own or (DEGREES[str(direction)] if is_geographic else None)
        trained = trained or (DEGREES[str(its_direction)] if is_its_geographic else None)
    if "x" in (is_geographic and direction, is_its_geographic and its_direction):
        is_in_degrees = not trained or str(trained).lower().startswith("deg")
        trained = DEGREES["x"] if is_in_degrees else trained  # This makes them wrap around.
    return region_grids.indices_along(
        coordinate.values, own, axis | {"attributes": {"units": trained}}
    )


def _warn_of_second_direction(coordinates: Coordinates, used: Any) -> None:
    """Warn if the observations are spread over a plane, though the grid is a line."""
    along = meaning(used, coordinates[used].attrs)[0]
    for name, each in coordinates.items():
        if along and meaning(name, each.attrs)[0] not in (None, along) and np.ptp(each.values):
            warn(f"the training grid has one axis, so the observations' {name!r} is not used")


def _on_curved_grid(
    coordinates: Coordinates, pairs: list[tuple[Any, Target]], order: list[str]
) -> Array:
    """Invert the bilinear map from indices to places by Newton's method, from the nearest node.

    Geographic places become points on the unit sphere, where poles and the date line do no harm.
    """
    is_geographic = meaning(pairs[0][1]["name"], pairs[0][1]["attributes"])[1]
    grid, observed = [], []
    for name, target in pairs:
        own, trained = coordinates[name].attrs.get("units"), target["attributes"].get("units")
        unit = "degree" if is_geographic else trained
        values = xr.DataArray(target["values"], dims=target["dims"]).transpose(*order).values
        grid.append(units.converted(values, trained, unit, repr(name)))
        observed.append(units.converted(coordinates[name].values * 1.0, own, unit, repr(name)))
    nodes, points = (
        _on_sphere(*each) if is_geographic else np.stack(each, -1) for each in (grid, observed)
    )
    distance, nearest = KDTree(nodes.reshape(-1, nodes.shape[-1])).query(points)
    start = np.stack(np.unravel_index(nearest, nodes.shape[:2]), axis=1).astype(float)
    diagonal = np.linalg.norm(_bilinear(nodes, start)[1], axis=(1, 2))  # of the nearest cell
    # Seen from the other side of the sphere, a far point would seem to lie on the grid.
    is_near = distance <= 2 * diagonal
    points, start = points[is_near], start[is_near]
    at = start
    for _ in range(NEWTON_STEPS):
        place, slopes = _bilinear(nodes, at)
        at = at + (np.linalg.pinv(slopes) @ (points - place)[..., None])[..., 0]
        at = np.clip(at, start - 3, start + 3)
    found = np.full((len(is_near), 2), -np.array(nodes.shape[:2], float))  # well outside
    found[is_near] = np.where(abs(at - np.rint(at)) < MISPLACED, np.rint(at), at)
    return found


def _on_sphere(longitude: Array, latitude: Array) -> Array:
    """Return the unit vectors of places that are given in degrees."""
    east, north = np.radians(longitude, dtype=float), np.radians(latitude, dtype=float)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def _bilinear(nodes: Array, at: Array) -> tuple[Array, Array]:
    """Return the places at these fractional indices, and their derivatives by the two indices."""
    corner = np.clip(np.floor(at).astype(int), 0, np.array(nodes.shape[:2]) - 2)
    (i, j), (s, t) = corner.T, (at - corner).T[..., None]
    down, right = nodes[i + 1, j] - nodes[i, j], nodes[i, j + 1] - nodes[i, j]
    twist = nodes[i + 1, j + 1] - nodes[i + 1, j] - right
    place = nodes[i, j] + s * down + t * right + s * t * twist
    return place, np.stack([down + t * twist, right + s * twist], axis=-1)
