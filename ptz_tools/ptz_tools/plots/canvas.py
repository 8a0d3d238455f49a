"""A plan of the site to draw on, saved atomically."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output
from ptz_core.sites.site import Site

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MAX_LABELS = 30


@contextmanager
def figure_file(path: Path | None) -> Iterator["Figure | None"]:
    """Enter before the long work, so that a wrong path is refused at once."""
    if path is None:
        yield None
        return
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"a plot's name must end in one of {', '.join(_FORMATS)}", path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # A name with dollar signs is text, not mathematics.
    with atomic_output(path) as draft, rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(11, 8), layout="constrained")
        yield figure
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # letters that the font lacks
            figure.savefig(draft, dpi=130, bbox_inches="tight")


def draw_site(axes: "Axes", site: Site) -> None:
    """Draw the floor's outline, its contour lines and the solids, with axes in metres."""
    if not site.ground.is_level:
        _draw_contours(axes, site)
    edge = {"edgecolor": "0.15", "linewidth": 0.8, "linestyle": "-" if site.has_walls else "--"}
    fill(axes, site.floor, facecolor="none", zorder=2, **edge)
    for solids, colour in ((site.obstacles, "0.55"), (site.object_solids, "burlywood")):
        footprints = shapely.union_all([solid.footprint_on(site.ground) for solid in solids])
        fill(axes, footprints, color=colour, zorder=2)
    cameras = [*site.located_cameras.values(), *site.static_cameras.values()]
    mounts = [shapely.Point(camera.position) for camera in cameras]
    west, south, east, north = shapely.total_bounds([site.floor, *mounts])
    border = 0.03 * max(east - west, north - south)
    axes.set(xlim=(west - border, east + border), ylim=(south - border, north + border))
    axes.set(aspect="equal", xlabel="x, m", ylabel="y, m")


def _draw_contours(axes: "Axes", site: Site) -> None:
    corner, far_corner = np.reshape(site.floor.bounds, (2, 2))
    x, y = np.meshgrid(*np.linspace(corner, far_corner, 200).T)
    heights = site.ground.height_at(np.stack([x, y], axis=-1))
    heights = np.ma.masked_array(heights, ~shapely.intersects_xy(site.floor, x, y))
    if heights.count() and heights.max() - heights.min() > 0.01:
        lines = axes.contour(x, y, heights, 6, colors="saddlebrown", linewidths=0.6, zorder=1.5)
        lines.set_linestyle("-")  # also under z = 0
        axes.clabel(lines, fmt="%g m", fontsize=7)


def fill(axes: "Axes", area: BaseGeometry, **style: Any) -> None:
    """Draw polygons, with their holes, in a Matplotlib patch's style."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    polygons = [orient(part) for part in shapely.get_parts(area) if part.area]
    rings = [ring for polygon in polygons for ring in (polygon.exterior, *polygon.interiors)]
    outlines = [Outline(shapely.get_coordinates(ring), closed=True) for ring in rings]
    axes.add_patch(PathPatch(Outline.make_compound_path(*outlines), **style))


def draw_cells(axes: "Axes", image: np.ndarray, extent: Any, **style: Any) -> Any:
    """Draw a grid whose rows begin in the south. `extent` is west, east, south and north, in m."""
    return axes.imshow(image, origin="lower", extent=extent, interpolation="nearest", **style)


def draw_cameras(axes: "Axes", site: Site, names: Iterable[str], **style: Any) -> None:
    """Mark the named cameras, and label them if the site has few."""
    cameras = [site.cameras[name] for name in names]
    x, y, _ = np.reshape([camera.position for camera in cameras], (-1, 3)).T
    is_few = len(site.cameras) <= _MAX_LABELS
    axes.scatter(x, y, s=50 if is_few else 14, marker="^", zorder=5, **style)
    for camera in cameras if is_few else ():
        place = tuple(camera.position[:2])
        axes.annotate(camera.name, place, xytext=(5, 5), textcoords="offset points", zorder=6)


def draw_views(
    axes: "Axes", site: Site, views: Mapping[str, View], lengths: Mapping[str, float], **style: Any
) -> None:
    """Each frustum from above, cut off at its length."""
    for name, view in views.items():
        pinhole = site.cameras[name].pinhole(view)
        grid = np.stack(np.meshgrid(*(np.linspace(0, side, 7) for side in pinhole.pixels)), axis=-1)
        rim = pinhole.position + lengths[name] * pinhole.rays(grid.reshape(-1, 2) - 0.5)
        outline = shapely.MultiPoint(np.vstack([rim, pinhole.position])[:, :2]).convex_hull
        fill(axes, outline, **style)
