"""The event density beside the conic Voronoi cells."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ptz_planner.cover.network import Network
from ptz_planner.cover.search import Coverage
from ptz_tools.plots.canvas import draw_cameras, draw_cells, draw_site


def draw_cover(figure: Figure, network: Network, coverage: Coverage) -> None:
    """Draw both panels for the views that a search found."""
    site, grid = network.site, network.grid
    network.quality(coverage.views)
    density = grid.as_image(network.mass, 0) / grid.volume
    owners = grid.as_image(network.owners, -1)
    best = grid.as_image(network.best, 0)
    west, south = grid.corner
    height, width = np.multiply(owners.shape, grid.cell)
    extent = (west, west + width, south, south + height)
    cells = colormaps["tab10"](owners % 10)
    cells[..., 3] = (owners >= 0) * (0.15 + 0.85 * best / max(best.max(), 1e-30))

    figure.set_size_inches(13, 6.5)
    left, right = figure.subplots(1, 2)
    shades = left.imshow(np.ma.masked_equal(density, 0), "YlOrBr", origin="lower", extent=extent)
    figure.colorbar(shades, ax=left, shrink=0.6)
    draw_cells(right, cells, extent)
    titles = ("event density", f"cells, darker where seen better: quality {coverage.quality:.5g}")
    for axes, title in zip((left, right), titles, strict=True):
        draw_site(axes, site)
        draw_cameras(axes, site, site.located_cameras, color="black")
        axes.set_title(title)
