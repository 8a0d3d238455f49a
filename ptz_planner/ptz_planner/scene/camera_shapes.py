"""A camera's frustum, and the floor on which it observes walkers."""

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.site import Site
from ptz_planner.coordination.ownership import Owner
from ptz_planner.scene._draping import draped_triangles
from ptz_planner.scene.shapes import Colour, Shape, faded, pixel_size

OWNER_COLOURS: dict[Owner, Colour] = {
    Owner.NOBODY: (0.6, 0.6, 0.6, 1.0),
    Owner.COVER: (0.25, 0.6, 1.0, 1.0),
    Owner.FOLLOW: (0.2, 0.85, 0.45, 1.0),
    Owner.DISPATCH: (1.0, 0.6, 0.1, 1.0),
    Owner.OPERATOR: (0.95, 0.3, 0.85, 1.0),
}
_SPOKES, _RINGS = 25, 96  # of the polar grid on which a footprint is sampled


def camera_shapes(
    site: Site, camera: Camera, view: View, index: int, colour: Colour, pixel: float | None = None
) -> list[Shape]:
    """A camera's frustum, footprint and beam in that view. `index` keeps their ids apart.

    `pixel` replaces the site's `pixel_size`.
    """
    site, pixel = site.for_class(), pixel or pixel_size(site)
    pinhole = camera.pinhole(view)
    reach = camera.model.reach(view.focal_mm, site.requirements.pixels_per_metre)
    lines = frustum_lines(pinhole, reach, site)
    patch = footprint(site, camera, view)
    return [
        Shape("frusta", index, "lines", lines, colour, 1.6 * pixel),
        Shape("footprints", index, "triangles", patch, faded(colour, 0.35)),
        Shape("beams", 2 * index, "triangles", _beam(site, camera, patch), faded(colour, 0.1)),
        Shape(
            "beams", 2 * index + 1, "lines", frustum_lines(pinhole, 28 * pixel), colour, 1.6 * pixel
        ),
    ]


def _beam(site: Site, camera: Camera, patch: Floats) -> Floats:
    """A cone from the camera to its footprint, like a searchlight's."""
    hull = shapely.convex_hull(shapely.multipoints(patch.reshape(-1, 3)[:, :2]))
    rim = site.ground.above(shapely.get_coordinates(hull))
    return np.stack([np.broadcast_to(camera.position, rim[1:].shape), rim[:-1], rim[1:]], axis=1)


def frustum_lines(pinhole: Pinhole, length: float, site: Site | None = None) -> Floats:
    """The four edges and the rim. With a site, each edge ends at the floor or what it hits."""
    rays = _corner_rays(pinhole)
    lengths = np.full(4, length)
    if site is not None:
        hits = site.ground.above(site.ground.meet(pinhole.position, rays))
        lengths = np.fmin(lengths, np.linalg.norm(hits - pinhole.position, axis=1))
        ends = pinhole.position + rays * lengths[:, None]
        lengths *= site.sight.clear_fraction(pinhole.position, ends)
    rim = pinhole.position + rays * lengths[:, None]
    edges = np.stack([np.broadcast_to(pinhole.position, rim.shape), rim], axis=1)
    return np.concatenate([edges, np.stack([rim, np.roll(rim, 1, axis=0)], axis=1)])


def footprint(site: Site, camera: Camera, view: View) -> Floats:
    """Triangles on the floor where the first class is observed, with shadows of what hides it."""
    site = site.for_class()
    pinhole, height = camera.pinhole(view), site.requirements.target_height
    reach = camera.model.reach(view.focal_mm, site.requirements.pixels_per_metre)
    corners = np.reshape(site.floor.bounds, (2, 2))
    furthest = np.linalg.norm(np.abs(corners - camera.position[:2]).max(axis=0))
    drop = (site.height_of(camera) - height) * site.ground.is_level
    level_reach = np.sqrt(max(reach**2 - drop**2, 0))
    radii = np.linspace(0, min(level_reach, float(furthest)), _RINGS + 1)
    bearings = _bearings(pinhole)

    def around(bearing: Floats, radius: Floats) -> Floats:
        direction = np.stack([np.cos(bearing), np.sin(bearing)], axis=-1)
        return camera.position[:2] + radius[..., None] * direction

    middles = site.ground.above(around(_middles(bearings)[:, None], _middles(radii)[None]), height)
    seen = site.requirements.shows(camera, view, middles[..., :2])
    seen[seen] = site.sight.is_clear(camera.position, middles[seen])
    if not site.has_walls:
        seen &= shapely.intersects_xy(site.floor, middles[..., 0], middles[..., 1])
    # Each unbroken run of cells along a spoke becomes one quadrilateral.
    spoke, ring = np.nonzero(np.diff(seen, axis=1, prepend=False, append=False))
    right, left = bearings[spoke[::2]], bearings[spoke[::2] + 1]
    inner, outer = radii[ring[::2]], radii[ring[1::2]]
    corner_bearings = np.stack([right, right, left, right, left, left], axis=1)
    corner_radii = np.stack([inner, outer, outer, inner, outer, inner], axis=1)
    return draped_triangles(
        around(corner_bearings, corner_radii).reshape(-1, 3, 2), site.ground, 0.02
    )


def _corner_rays(pinhole: Pinhole) -> Floats:
    return pinhole.rays(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * pinhole.pixels - 0.5)


def _bearings(pinhole: Pinhole) -> Floats:
    """Compass directions that span the picture: all of them if it includes straight down."""
    if pinhole.contains(pinhole.position + np.array([[0, 0, -1.0], [0, 0, 1.0]])).any():
        return np.linspace(-np.pi, np.pi, 3 * _SPOKES)
    corners = _corner_rays(pinhole)[:, :2] @ [1, 1j]
    middle = (corners / np.maximum(np.abs(corners), 1e-12)).sum()
    spread = np.angle(corners * np.conj(middle))
    return np.angle(middle) + np.linspace(spread.min(), spread.max(), _SPOKES)


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2
