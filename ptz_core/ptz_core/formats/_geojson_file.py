"""Reads an outline from GeoJSON (RFC 7946), as metres east and north of its south-west corner."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.errors import InputError, MissingDependency
from ptz_core.formats._geojson_heights import ground_of, ground_through, roof_height
from ptz_core.formats.files import read_text

_MAX_MEGABYTES = 8
_MAX_DEPTH = 8
_MAX_CORNERS = 50_000
_WIDEST = 50_000.0  # metres; beyond that the ground curves too much to be a floor
_STOREY = 3.0  # metres
_FOOT = 0.3048
_ALTITUDES = -500.0, 9000.0  # metres; beyond them lie only the marks for "no data", such as -9999


class _Area(NamedTuple):
    outline: list[Floats]  # rings of longitude, latitude, and an altitude or NaN
    properties: dict[str, Any]
    key: str


class _Building(NamedTuple):
    name: str
    outline: shapely.Polygon
    height: float | None


class Outline(NamedTuple):
    """A GeoJSON file's floor and buildings, in metres from its origin."""

    floor: shapely.Polygon
    buildings: list[_Building]
    origin_deg: tuple[float, float]  # latitude, longitude
    is_building: bool
    notes: list[str]
    heights: Floats  # spots (n, 3) of the ground; none if it is level
    altitude: float  # of z = 0 as the file counts it, or NaN


def read_geojson(path: Path) -> Outline:
    """The largest polygon is the floor, and those that overlap it stand on it.

    The third coordinates of its corners, and of the points on it, give the ground.
    """
    try:
        content = json.loads(read_text(path, _MAX_MEGABYTES), parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", path, error.lineno) from None
    except RecursionError:
        raise InputError("is nested too deeply", path) from None
    system = json.dumps(content.get("crs")) if isinstance(content, dict) else "null"
    if not re.search(r"^null$|CRS84|\b(4326|4258|4269)\b", system):
        raise InputError("must be WGS 84 (EPSG:4326); export it again in that", path, key="crs")
    left_out = Counter[str]()
    found = list(_shapes_in(content, {}, "", path, left_out))
    areas = [shape for shape in found if isinstance(shape, _Area)]
    if not areas:
        raise InputError("holds no polygon; draw the site's outline as one", path)
    if sum(len(ring) for area in areas for ring in area.outline) > _MAX_CORNERS:
        raise InputError(f"has more than the limit of {_MAX_CORNERS:,} corners", path)

    largest = max(areas, key=lambda area: _in_metres(area, area.outline[0][0]).area)
    corners = largest.outline[0]
    eastward = (corners[:, 0] - corners[0, 0] + 180) % 360  # also across the date line
    origin = np.round([corners[eastward.argmin(), 0], corners[:, 1].min()], 7)
    floor = _checked(_in_metres(largest, origin), largest, path)
    if max(floor.bounds[2:]) > _WIDEST:
        raise InputError(f"is wider than the limit of {_WIDEST / 1000:g} km", path, key=largest.key)
    standing = []
    for area in (area for area in areas if area is not largest):
        outline = _in_metres(area, origin)
        if outline.envelope.intersects(floor) and _checked(outline, area, path).intersects(floor):
            standing.append((area, outline))
        else:
            left_out["polygons beside the largest"] += 1
    points = _points(np.reshape([p for p in found if not isinstance(p, _Area)], (-1, 3)), origin)
    roofs = shapely.union_all([outline for _, outline in standing])
    is_used = shapely.intersects_xy(floor.buffer(0.01).difference(roofs), *points.T[:2])
    if not is_used.all():
        left_out["points beside the floor or in obstacles"] += int((~is_used).sum())
    notes = [f"left out: {kind} ({count})" for kind, count in left_out.items()]
    heights, altitude = ground_of(
        _points(np.vstack(largest.outline), origin), points[is_used], notes
    )
    ground, buildings = ground_through(heights), []
    for area, outline in standing:
        top = _points(area.outline[0], origin) - [0, 0, altitude]
        height = _height_of(area.properties) or roof_height(top, ground)
        buildings.append(_Building(str(area.properties.get("name") or ""), outline, height))
    is_building = largest.properties.get("building") not in (None, "", "no", False)
    origin_deg = float(origin[1]), float(origin[0])
    return Outline(floor, buildings, origin_deg, is_building, notes, heights, altitude)


def _shapes_in(
    item: Any, properties: dict[str, Any], key: str, path: Path, left_out: Counter[str]
) -> Iterator[_Area | Floats]:
    """Polygons, and the points that have an altitude."""
    if key.count(".") > _MAX_DEPTH:
        raise InputError(f"is nested deeper than {_MAX_DEPTH} levels", path, key=key)
    if not (isinstance(item, dict) and isinstance(item.get("type"), str)):
        raise InputError("is not GeoJSON: expected an object with a `type`", path, key=key)
    kind = item["type"].lower()

    def members(name: str) -> list[tuple[str, Any]]:
        if not isinstance(item.get(name), list):
            raise InputError("expected a list", path, key=f"{key}.{name}".lstrip("."))
        return [(f"{key}.{name}[{n}]".lstrip("."), each) for n, each in enumerate(item[name])]

    if kind in ("featurecollection", "geometrycollection"):
        for place, member in members("features" if kind[0] == "f" else "geometries"):
            yield from _shapes_in(member, properties, place, path, left_out)
    elif kind == "feature" or "geometry" in item:
        own = item["properties"] if isinstance(item.get("properties"), dict) else {}
        if item.get("geometry") is not None:
            place = f"{key}.geometry".lstrip(".")
            yield from _shapes_in(item["geometry"], own, place, path, left_out)
    elif kind in ("polygon", "multipolygon"):
        parts = members("coordinates")
        for place, rings in parts if kind == "multipolygon" else [(key, item["coordinates"])]:
            if not (isinstance(rings, list) and rings):
                raise InputError("expected a list of rings", path, key=place)
            yield _Area([_ring(ring, place, path) for ring in rings], properties, place)
    elif kind in ("point", "multipoint"):
        given = item.get("coordinates")
        points = _positions([given] if kind == "point" else given)
        is_used = np.isfinite(points).all(axis=1) & (np.abs(points[:, :2]) <= [360, 90]).all(axis=1)
        yield from points[is_used]
        if not is_used.any():
            left_out[item["type"]] += 1
    elif (
        kind == "linestring"
        and len(ends := members("coordinates")) > 3
        and ends[0][1] == ends[-1][1]
    ):
        yield _Area([_ring(item["coordinates"], key, path)], properties, key)
    else:
        left_out[item["type"][:30]] += 1


def _positions(given: Any) -> Floats:
    """Rows of longitude, latitude, and an altitude or NaN. None at all, if any is malformed."""
    try:
        rows = np.array([[*position[:3], None][:3] for position in given], float)
    except (TypeError, ValueError, KeyError):
        rows = np.empty(0)
    if rows.shape[1:] != (3,):
        return np.empty((0, 3))
    rows[(rows[:, 2] < _ALTITUDES[0]) | (rows[:, 2] > _ALTITUDES[1]), 2] = np.nan
    return rows


def _ring(positions: Any, key: str, path: Path) -> Floats:
    ring = _positions(positions)
    if len(ring) < 3 or not np.isfinite(ring[:, :2]).all():
        cause = (
            "a ring needs three or more [longitude, latitude] pairs, whose altitudes are numbers"
        )
        raise InputError(cause, path, key=key)
    if (np.abs(ring[:, :2]) > [360, 90]).any():
        cause = "is not [longitude, latitude] in degrees; check their order, or export it as WGS 84"
        raise InputError(cause, path, key=key)
    return ring


def _points(positions: Floats, origin: Floats) -> Floats:
    """Metres east and north of the origin, to the millimetre, with the altitudes as they were."""
    try:
        from pymap3d import geodetic2enu
    except ImportError:
        raise MissingDependency("reading GeoJSON needs pymap3d: pip install pymap3d") from None
    east, north, _ = geodetic2enu(positions[:, 1], positions[:, 0], 0, origin[1], origin[0], 0)
    return np.column_stack([np.round([east, north], 3).T + 0.0, positions[:, 2]])


def _in_metres(area: _Area, origin: Floats) -> shapely.Polygon:
    closed = [_points(np.vstack([ring, ring[:1]]), origin)[:, :2] for ring in area.outline]
    return shapely.Polygon(closed[0], closed[1:])


def _checked(polygon: shapely.Polygon, area: _Area, path: Path) -> shapely.Polygon:
    if not (polygon.is_valid and polygon.area):
        raise InputError("this outline crosses itself, or has no area", path, key=area.key)
    return shapely.simplify(polygon, 0)


def _height_of(properties: dict[str, Any]) -> float | None:
    """As OpenStreetMap gives it: `12`, `12 m`, `40 ft`, or a number of storeys."""
    given = {name.lower(): str(value) for name, value in properties.items()}
    for name, size in (("height", 1.0), ("building:levels", _STOREY), ("levels", _STOREY)):
        if match := re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(m|ft|')?", given.get(name, "").strip()):
            unit = _FOOT if match[2] in ("ft", "'") else size
            height = float(match[1].replace(",", ".")) * unit
            if 0 < height < 10_000:
                return round(height, 3)
    return None
