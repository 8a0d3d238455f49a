"""What each camera can reach, and the blind spots."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ptz_core.arrays import Floats
from ptz_core.sites.review import Reach, reach_of
from ptz_core.sites.site import Site
from ptz_tools.plots.canvas import draw_cameras, draw_cells, draw_site

_MAX_PANELS = 12
_PANELS_IN_A_ROW = 4
_SHADES = {"blind": "#ef8a7c", "1 camera": "#d5e8f5", "2": "#9ecae1", "3 or more": "#5ba3d0"}


def draw_reach(figure: Figure, site: Site, percent_reachable: float) -> None:
    """All cameras together and, unless they are many, each alone below."""
    reach = reach_of(site, 300 if len(site.cameras) <= _MAX_PANELS else 150)
    alone = list(reach.by_camera) if 1 < len(reach.by_camera) <= _MAX_PANELS else []
    rows = math.ceil(len(alone) / _PANELS_IN_A_ROW)
    figure.set_size_inches(11, 7 + 2.2 * rows)
    grid = figure.add_gridspec(1 + rows, _PANELS_IN_A_ROW, height_ratios=[3.2] + [1] * rows)

    axes = figure.add_subplot(grid[0, :])
    _shade(axes, site, reach, reach.camera_count, list(_SHADES.values()))
    draw_cameras(axes, site, reach.by_camera, color="0.1")
    _draw_static_cameras(axes, site, reach)
    keys = [Patch(color=colour, label=label) for label, colour in _SHADES.items()]
    static = axes.get_legend_handles_labels()[0][:1]  # one entry for all static cameras
    axes.legend(handles=[*keys, *static], loc="upper left", bbox_to_anchor=(1, 1))
    resolution = site.for_class().requirements.pixels_per_metre
    title = f"{percent_reachable:.1f}% within reach at {resolution:g} pixels per metre"
    axes.set_title(f"{site.target.name}: {title}" if site.has_classes else title)

    for index, name in enumerate(alone):
        row, column = divmod(index, _PANELS_IN_A_ROW)
        axes = figure.add_subplot(grid[1 + row, column])
        own = reach.by_camera[name]
        _shade(axes, site, reach, own.astype(float), ["0.95", _SHADES["2"]])
        axes.scatter(*site.cameras[name].position[:2], marker="^", color="0.1", zorder=5)
        share = own.sum() / max(reach.is_walkable.sum(), 1)
        axes.set(title=f"{name[:24]}: {share:.0%}", xticks=[], yticks=[], xlabel="", ylabel="")


def _shade(axes: Axes, site: Site, reach: Reach, counts: Floats, colours: list[str]) -> None:
    west, south, east, north = site.floor.bounds
    image = np.ma.masked_array(counts, ~reach.is_walkable)
    extent, top = (west, east, south, north), len(colours) - 0.5
    draw_cells(axes, image, extent, cmap=ListedColormap(colours), vmin=-0.5, vmax=top)
    draw_site(axes, site)


def _draw_static_cameras(axes: Axes, site: Site, reach: Reach) -> None:
    """Each with the outline of the floor that it sees."""
    points = site.ground.above(reach.places, 0.01)
    for camera in site.static_cameras.values():
        seen = reach.is_walkable & camera.pinhole.contains(points)
        seen[seen] = site.sight.is_clear(camera.position, points[seen])
        x, y, _ = camera.position
        axes.scatter(x, y, marker="s", color="darkgreen", zorder=5, label="static camera")
        if seen.any() and not seen.all():
            axes.contour(*reach.places.T, seen.T, [0.5], colors="darkgreen", linewidths=0.8)
