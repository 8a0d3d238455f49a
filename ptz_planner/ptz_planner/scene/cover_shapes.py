"""The Voronoi cells and the event density, laid on the ground."""

import colorsys

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_planner.scene._draping import draped_lines, draped_triangles
from ptz_planner.scene.shapes import YARD_PIXEL, Shape

_LEVELS = 4  # shades of density


def cover_shapes(
    corner: Floats,
    cell: float,
    owners: Floats,
    density: Floats,
    pixel: float = YARD_PIXEL,
    ground: Ground = LEVEL,
) -> list[Shape]:
    """Outlines and density patches, from images whose cells of `cell` metres start at `corner`.

    `pixel` is the site's `pixel_size`.
    """
    shapes = []
    for owner in np.unique(owners[owners >= 0]).astype(int).tolist():
        colour = (*colorsys.hsv_to_rgb(0.5 + owner * 0.618 % 1 * 0.18, 0.7, 1.0), 0.9)
        edges = draped_lines(corner + cell * _outline(owners == owner), ground, 0.02 + pixel)
        shapes.append(Shape("voronoi_cells", owner, "lines", edges, colour, 1.6 * pixel))
    low, high = density[density > 0].min(initial=np.inf), density.max()
    for level in range(1, _LEVELS + 1) if high > 1.2 * low else ():
        above = density > low + (high - low) * level / (_LEVELS + 1)
        patch = draped_triangles(corner + cell * _filled(above), ground, 0.003 * level)
        shapes.append(Shape("density", level, "triangles", patch, (1.0, 0.85, 0.2, 0.18)))
    return shapes


def _runs(mask: Bools) -> tuple[Floats, Floats, Floats]:
    """Row, first column and end column of each unbroken run."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return rows[::2].astype(float), columns[::2].astype(float), columns[1::2].astype(float)


def _filled(mask: Bools) -> Floats:
    y, left, right = _runs(mask)
    xs = [left, right, right, left, right, left]
    ys = [y, y, y + 1, y, y + 1, y + 1]
    return np.stack([np.stack(xs, axis=1), np.stack(ys, axis=1)], axis=-1)


def _outline(mask: Bools) -> Floats:
    y, left, right = _runs(np.diff(mask, axis=0, prepend=False, append=False))
    x, low, high = _runs(np.diff(mask.T, axis=0, prepend=False, append=False))
    ends = np.concatenate([np.stack([left, y, right, y], 1), np.stack([x, low, x, high], 1)])
    return ends.reshape(-1, 2, 2)
