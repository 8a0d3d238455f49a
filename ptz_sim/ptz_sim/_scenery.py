"""What a site looks like: textured triangles, for any simulator to draw."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np
import shapely

from ptz_core.arrays import Floats, Image
from ptz_core.descriptions.terrain import Terrain
from ptz_core.geometry.solids import cut_along, triangulate, wall_triangles
from ptz_core.geometry.surface_samples import area_vectors
from ptz_core.sites.site import Site
from ptz_sim._textures import FRONTS, GRASS, PANELS, PAVING, PLANKS, SKY, Texture
from ptz_sim.tag_shapes import tag_triangles

_PAVED_MARGIN = 1.0  # metres beyond the floor's bounds
# Plain scenery is grey about this level, and keeps this share of its contrast.
_PLAIN_GREY, _PLAIN_CONTRAST = 165, 0.45
_DOME_SIDES, _DOME_RINGS = 32, 9


class Surface(NamedTuple):
    """Triangles with one texture. Their backs are not drawn, so a camera may stand in a wall."""

    name: str  # a word of our own, never a user's
    triangles: Floats  # (n, 3, 3) in metres from `site_centre`, counter-clockwise from the front
    uv: Floats  # (n, 3, 2); the texture repeats, and v counts upward from its last row
    texture: Image  # RGB; a flat colour is a tiny one
    is_lit: bool = True  # false if it shines by itself

    @property
    def normals(self) -> Floats:
        """The unit normal (n, 3) of each triangle."""
        return _normals(self.triangles)


def site_centre(site: Site) -> Floats:
    """The model's origin. OpenGL has single precision, so survey coordinates must be shifted."""
    west, south, east, north = site.floor.bounds
    return site.ground.above(np.array([west + east, south + north]) / 2)


def horizon_of(site: Site) -> float:
    """Metres from `site_centre` to the sky, where the ground ends."""
    centre = site_centre(site)
    cameras = [*site.located_cameras.values(), *site.static_cameras.values()]
    distances = [math.dist(camera.position, centre) for camera in cameras]
    return 10 * max([40.0, math.dist(site.floor.bounds[:2], centre[:2]), *distances])


def needs_plain_scenery(site: Site) -> bool:
    """Whether a camera's detector tells people from scenery by colour alone."""
    by_colour = [camera.detector for camera in site.cameras.values() if camera.detector]
    return any(detector.type in ("background", "camshift") for detector in by_colour) or any(
        camera.detector.type == "camshift" for camera in site.static_cameras.values()
    )


def surfaces_of(site: Site, is_plain: bool = False) -> list[Surface]:
    """All that stands still, with the nearest kinds first. Plain scenery has no colours."""
    centre, surfaces = site_centre(site), []
    if site.tags:
        boards = zip(*map(tag_triangles, site.tags), strict=True)
        for name, parts, grey in zip(("white", "black"), boards, (255, 0), strict=True):
            triangles = np.concatenate(parts) - centre
            flat = np.full((2, 2, 3), grey, np.uint8)
            surfaces.append(Surface(name, triangles, np.zeros_like(triangles[..., :2]), flat))
    for name, placed, texture in _textured(site, centre):
        triangles = placed[np.linalg.norm(area_vectors(placed), axis=1) > 1e-12]
        if len(triangles):
            uv = _unrolled(triangles) / texture.metres
            surfaces.append(Surface(name, triangles, uv, picture_of(texture, is_plain)))
    dome, uv = _dome(horizon_of(site))
    dome[..., 2] += _heights_of(site)[0] - centre[2]
    return [*surfaces, Surface("sky", dome, uv, picture_of(SKY, is_plain), False)]


def _heights_of(site: Site) -> tuple[float, float]:
    """The z of the lowest ground, and of the highest."""
    heights = np.append(site.ground.triangles[..., 2], site.ground.level)
    return float(heights.min()), float(heights.max())


def _textured(site: Site, centre: Floats) -> Iterator[tuple[str, Floats, Texture]]:
    for name, solids, texture in (
        ("objects", site.object_solids, PLANKS),
        ("obstacles", site.obstacles, PANELS),
    ):
        if solids:
            yield name, np.concatenate([solid.triangles for solid in solids]) - centre, texture
    if site.has_walls:
        cameras = [*site.cameras.values(), *site.static_cameras.values()]
        tops = [c.position[2] for c in cameras] + [s.triangles[..., 2].max() for s in site.solids]
        low, high = _heights_of(site)
        top = max([high + 2.5, *tops]) + 0.5
        yield "walls", wall_triangles(site.floor, low - 0.1, top)[:, ::-1] - centre, FRONTS
    corners = shapely.get_coordinates(shapely.box(*site.floor.bounds))[:4] - centre[:2]
    inner = np.pad(corners + _PAVED_MARGIN * np.sign(corners), ((0, 0), (0, 1)))
    outer = np.sign(inner) * horizon_of(site)
    lawn = _strip(*(np.vstack([ring, ring[:1]]) for ring in (outer, inner)))
    for name, flat, texture in (("paving", triangulate(inner), PAVING), ("grass", lawn, GRASS)):
        if isinstance(site.ground, Terrain):
            flat = _draped(flat, site.ground, centre)
        yield name, flat, texture


def _draped(flat: Floats, ground: Terrain, centre: Floats) -> Floats:
    """Flat triangles, laid on the ground. Both count from `centre`."""
    faces = shapely.polygons(ground.surface[..., :2] - centre[:2])
    pieces = cut_along(flat[..., :2], shapely.STRtree(faces[shapely.area(faces) > 1e-9]))
    return ground.above(pieces + centre[:2]) - centre


def _strip(lower: Floats, upper: Floats) -> Floats:
    """The triangles between two lines of points, as seen with the first below and from the left."""
    halves = (lower[:-1], lower[1:], upper[1:]), (lower[:-1], upper[1:], upper[:-1])
    return np.concatenate([np.stack(half, axis=1) for half in halves])


def _dome(radius: float) -> tuple[Floats, Floats]:
    """Triangles that face inward, and their texture coordinates."""
    around = np.linspace(0, 1, _DOME_SIDES + 1)
    rings = [np.stack([around, np.full_like(around, v)], 1) for v in np.linspace(0, 1, _DOME_RINGS)]
    uv = np.concatenate([_strip(*pair) for pair in pairwise(rings)])[:-_DOME_SIDES]  # a tip on top
    across, up = np.moveaxis(uv, -1, 0)
    # Most of the texture goes to the lowest part, which is all that most cameras see.
    bearing, rise = -math.tau * across, math.pi / 2 * (0.4 * up + 0.6 * up**4)
    level = np.cos(rise)
    points = np.stack([level * np.cos(bearing), level * np.sin(bearing), np.sin(rise) - 0.002], -1)
    return radius * points, uv * [1, 0.99] + [0, 0.005]  # short of where the texture repeats


def _normals(triangles: Floats) -> Floats:
    normals = area_vectors(triangles)
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))


def _unrolled(triangles: Floats) -> Floats:
    """Metres across and up each steep face, and x and y of the others."""
    normals = _normals(triangles)[:, None]
    bearing = np.arctan2(normals[..., 1], normals[..., 0] + 1e-9)
    across = triangles[..., 1] * np.cos(bearing) - triangles[..., 0] * np.sin(bearing)
    # Walls that face different ways begin at different places of their texture.
    upright = np.stack([across + FRONTS.metres[0] * bearing / math.tau, triangles[..., 2]], axis=-1)
    return np.where(np.abs(normals[..., 2:]) < 0.7, upright, triangles[..., :2])


@cache
def picture_of(texture: Texture, is_plain: bool = False) -> Image:
    """The texture, drawn once."""
    image = texture.draw(np.random.default_rng(0))
    if not is_plain:
        return image
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    offset = (1 - _PLAIN_CONTRAST) * _PLAIN_GREY
    grey = cv2.convertScaleAbs(grey, alpha=_PLAIN_CONTRAST, beta=offset)
    return np.asarray(cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB), np.uint8)
