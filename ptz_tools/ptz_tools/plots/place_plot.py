"""A layout: cameras and blind spots, handoff margins, and overload."""

from typing import TYPE_CHECKING

import numpy as np

from ptz_core.sites.site import Site
from ptz_planner.place.planner import Placement
from ptz_tools.plots.canvas import draw_cameras, draw_site

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_placement(figure: "Figure", site: Site, layout: Placement) -> None:
    """Draw the three maps of a layout side by side."""
    from matplotlib import colormaps

    checked, floor = layout.assessment, layout.assessment.floor
    west, south = floor.corner
    width, height = np.multiply(floor.index.shape, floor.cell)
    counts = colormaps["Blues"].with_extremes(under="red")
    panels = (
        (
            "cameras on each place; blind spots in red",
            checked.seen,
            counts,
            0.5,
            max(checked.seen.max(), 2),
        ),
        ("handoff margins on each place", checked.margins, "Greens", 0, 3),
        ("chance that all its cameras are full", checked.overload, "OrRd", 0, 1),
    )
    figure.set_size_inches(18, 1 + 5 * min(height / width, 2))
    figure.suptitle(f"{len(layout.cameras)} new cameras; {layout.coverage:.1%} covered")
    x, y, _ = np.reshape([camera.position for camera in layout.cameras], (-1, 3)).T
    for axes, (title, values, colours, low, high) in zip(
        figure.subplots(1, 3), panels, strict=True
    ):
        image = np.ma.array(values[floor.index], mask=floor.index < 0).T
        extent = (west, west + width, south, south + height)
        shades = axes.imshow(
            image,
            colours,
            vmin=low,
            vmax=high,
            origin="lower",
            extent=extent,
            interpolation="nearest",
        )
        figure.colorbar(shades, ax=axes, shrink=0.7)
        draw_site(axes, site)
        draw_cameras(axes, site, site.located_cameras, color="0.4")
        axes.scatter(x, y, s=30, marker="^", color="gold", edgecolor="black", zorder=5)
        axes.set_title(title)
