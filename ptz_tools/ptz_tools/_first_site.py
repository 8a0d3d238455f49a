"""The commented site file that `ptz init` writes."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.formats._geojson_file import Outline
from ptz_core.formats._geojson_heights import ground_through
from ptz_core.sites._editor import inline
from ptz_core.sites.geometry_sections import MAX_OBSTACLE_CORNERS
from ptz_core.sites.loader import MAX_NAME_LENGTH
from ptz_core.sites.schema import FORMAT

_GUESSED_HEIGHT = 3.0  # metres, of a building whose height is not given

_TEMPLATE = """\
# A site for ptz. Lengths are metres and angles degrees; z is up, and {levels}.
# `ptz check THIS_FILE --plot reach.png` shows what the cameras can reach.
format: {format}
{origin}
floor:
{floor}
  walls: {walls}  # true: its edges block sight. false, for outdoors: they only stop walkers.

# What stands on the floor, such as {{name: shelf, polygon: [[2, 2], [4, 2], [4, 3]], height: 2}}.
obstacles:
{obstacles}
# Kinds of camera, from their data sheets. `dome` is a typical one; `ptz place` mounts these.
models:
  dome:
    pixels: [1280, 720]
    horizontal_fov_deg: [4, 70]  # narrowest and widest
    pan_deg: [-180, 180]  # counter-clockwise, seen from above
    tilt_deg: [-90, 20]  # upward, so -90 is straight down

# `ptz place` chooses where to mount cameras, and `ptz camera add` connects a real one.
# Both remove a camera that is marked `example`.
cameras:
  - {{name: example, model: dome, position: {position}, example: true}}

# What counts as observed.
requirements:
  dori: recognise  # detect, observe, recognise or identify: 25, 62.5, 125 or 250 pixels a metre
  framing: body  # the whole person must be in the picture

# For `ptz place`.
placement:
  mount: {mount}  # walls, anywhere, or a list of [x, y]
  heights: [{height:g}]  # above the ground
  max_range: {range:g}  # the furthest that a camera should have to look
  min_coverage: 0.95

# The people of `ptz simulate` and `ptz up`, until cameras are real.
walkers:
  count: {walkers}
"""


@dataclass
class FloorPlan:
    """A floor, and the keys that give it in a site file."""

    area: shapely.Geometry
    keys: dict[str, Any]
    has_walls: bool = True
    obstacles: list[dict[str, Any]] = field(default_factory=list)
    origin_deg: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)
    heights: Floats = field(default_factory=lambda: np.empty((0, 3)))  # spots of the ground


def plan_of_polygon(floor: shapely.Polygon) -> FloorPlan:
    """The plan of an empty floor."""
    keys: dict[str, Any] = {"polygon": _corners(floor.exterior)}
    if floor.interiors:
        keys["holes"] = [_corners(ring) for ring in floor.interiors]
    return FloorPlan(floor, keys)


def plan_of_outline(outline: Outline) -> FloorPlan:
    """The plan of a GeoJSON outline, with its buildings as obstacles."""
    plan = plan_of_polygon(outline.floor)
    plan.has_walls, plan.origin_deg = outline.is_building, outline.origin_deg
    plan.notes, names = list(outline.notes), set[str]()
    plan.heights = outline.heights
    if len(outline.heights):
        plan.notes.append(
            f"the ground rises by {outline.heights[:, 2].max():.4g} m; z counts from its lowest "
            f"place, whose altitude is {outline.altitude:g} m"
        )
    for number, building in enumerate(outline.buildings, start=1):
        name = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", building.name).strip()[: MAX_NAME_LENGTH - 8]
        name = "".join(filter(str.isprintable, name)) or f"obstacle {number}"
        while name in names:
            name = f"{name[: MAX_NAME_LENGTH - 8]} {number + len(names)}"
        names.add(name)
        shape, tolerance = shapely.Polygon(building.outline.exterior), 0.0
        while len((simple := shape.simplify(tolerance)).exterior.coords) > MAX_OBSTACLE_CORNERS:
            tolerance = 2 * tolerance + 0.01
        height = building.height or _GUESSED_HEIGHT
        obstacle = {"name": name, "polygon": _corners(simple.exterior), "height": height}
        plan.obstacles.append(obstacle)
        plan.area = plan.area.difference(shape)
    if unknown := sum(building.height is None for building in outline.buildings):
        plan.notes.append(
            f"{unknown} of the polygons on the floor give no height, so {_GUESSED_HEIGHT:g} m is a "
            "guess; move any that hides nothing, such as a pond, from `obstacles` to `floor.holes`"
        )
    if any(building.outline.interiors for building in outline.buildings):
        plan.notes.append("the courtyards inside obstacles were filled")
    return plan


def site_text(plan: FloorPlan) -> str:
    """The text of a new site file."""
    origin = ""
    if plan.origin_deg:
        place = dict(zip(("latitude_deg", "longitude_deg"), plan.origin_deg, strict=True))
        origin = f"origin: {inline(place)}  # of (0, 0); x is east, and y north\n"
    height = 3 if plan.has_walls else 6
    example = ground_through(plan.heights).above(np.array(most_open_place(plan.area)), height)
    x, y, z = example.tolist()
    floor = [f"  {key}: {inline(value)}" for key, value in plan.keys.items()]
    if len(plan.heights):
        floor.append("  heights:  # x, y and z; the ground runs straight between them")
        floor += [f"    - [{x:.10g}, {y:.10g}, {z:.10g}]" for x, y, z in plan.heights.tolist()]
    return _TEMPLATE.format(
        levels="0 is the lowest ground" if len(plan.heights) else "the floor is at z = 0",
        format=FORMAT,
        origin=origin,
        floor="\n".join(floor),
        walls=inline(plan.has_walls),
        obstacles="".join(f"  - {inline(obstacle)}\n" for obstacle in plan.obstacles),
        position=inline([x, y, round(z, 2) if len(plan.heights) else height]),
        mount="walls" if plan.has_walls else "anywhere",
        height=height,
        range=15 if plan.has_walls else 50,
        walkers=min(math.ceil(plan.area.area / 30), 8),
    )


def most_open_place(area: shapely.Geometry) -> list[float]:
    """The place on the floor that is furthest from its edges, roughly."""
    corner, far_corner = np.reshape(area.bounds, (2, 2))
    grid = np.stack(np.meshgrid(*np.linspace(corner, far_corner, 23)[1:-1].T), -1).reshape(-1, 2)
    places = np.vstack([grid, shapely.get_coordinates(area.representative_point())])
    places = places[shapely.intersects_xy(area, *places.T)]
    room = shapely.distance(area.boundary, shapely.points(places))
    off_centre = np.linalg.norm(places - (corner + far_corner) / 2, axis=1)
    best = (room - 0.01 * off_centre).argmax()
    return list(places[best].round(2 if room[best] > 0.01 else 9).tolist())


def _corners(ring: shapely.LinearRing) -> list[list[float]]:
    corners = shapely.get_coordinates(ring)[:-1].tolist()
    return [[int(value) if value.is_integer() else value for value in corner] for corner in corners]
