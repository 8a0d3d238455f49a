"""A layout: cameras and blind spots, handoff margins, and overload."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ptz_core.sites.site import Site
from ptz_planner.place.planner import Placement
from ptz_tools.plots.canvas import draw_cameras, draw_cells, draw_site


def draw_placement(figure: Figure, site: Site, layout: Placement) -> None:
    """Draw the three maps of a layout side by side."""
    checked, floor = layout.assessment, layout.assessment.floor
    west, south = floor.corner
    width, height = np.multiply(floor.index.shape, floor.cell)
    extent = (west, west + width, south, south + height)
    counts = colormaps["Blues"].with_extremes(under="red")
    most = max(checked.seen.max(), 2)
    panels = (  # title, values, colour map, and the values at its two ends
        ("cameras on each place; blind spots in red", checked.seen, counts, 0.5, most),
        ("handoff margins on each place", checked.margins, "Greens", 0, 3),
        ("chance that all its cameras are full", checked.overload, "OrRd", 0, 1),
    )
    figure.set_size_inches(18, 1 + 5 * min(height / width, 2))
    figure.suptitle(f"{len(layout.cameras)} new cameras; {layout.coverage:.1%} covered")
    x, y, _ = np.reshape([camera.position for camera in layout.cameras], (-1, 3)).T
    for axes, panel in zip(figure.subplots(1, 3), panels, strict=True):
        title, values, colours, low, high = panel
        image = np.ma.array(values[floor.index], mask=floor.index < 0).T
        shades = draw_cells(axes, image, extent, cmap=colours, vmin=low, vmax=high)
        figure.colorbar(shades, ax=axes, shrink=0.7)
        draw_site(axes, site)
        draw_cameras(axes, site, site.located_cameras, color="0.4")
        axes.scatter(x, y, s=30, marker="^", color="gold", edgecolor="black", zorder=5)
        axes.set_title(title)
