"""Finds the floor in a picture of a plan: what the outer walls enclose, less the walls."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from PIL import ImageOps

from ptz_core.arrays import Bools
from ptz_core.errors import InputError
from ptz_core.formats.floor_map import UNKNOWN_SHADE, open_picture, shades_of

# In metres.
_CELL = 0.05
_THINNEST_WALL = 0.06
_LONGEST_FURNITURE = 2.5
_LARGEST_LETTER = 0.8
_NARROWEST_ROOM = 0.4
_DOORWAYS = (2.5, 5.0)
_SMALLEST_ROOM_M2 = 1.5
_MOST_CELLS_A_SIDE = 2000


class _PlanFloor(NamedTuple):
    free: Bools  # the first row is the top, as in the picture
    cell: float
    notes: list[str]  # what was assumed or left out


class PlanPicture:
    """A picture of a floor plan, whose scale is still to be given."""

    def __init__(self, path: Path) -> None:
        self.path, picture = path, open_picture(path)
        dpi = picture.info.get("dpi") or (0,)
        # Programs write 72 or 96 when they do not know.
        self.dots_per_inch = float(dpi[0]) if dpi[0] > 97 else None
        try:
            picture = ImageOps.exif_transpose(picture)
        except Exception:  # Pillow raises many kinds for a damaged EXIF block
            raise InputError("its EXIF data is damaged; save it again as PNG", path) from None
        shade, opacity = shades_of(picture)
        shade = np.nan_to_num(255 - (255 - shade) * (opacity / 255)).clip(0, 255).astype(np.uint8)
        self.pixels = shade.shape[1], shade.shape[0]
        shares = np.bincount(shade.ravel(), minlength=256) / shade.size
        is_photograph = np.convolve(shares, np.ones(31)).max() < 0.35  # no shade dominates
        self._is_slam_map = shares[UNKNOWN_SHADE] > 0.1 and shares[254] > 0.01
        if shares[:128].sum() > 0.75:  # light lines on a dark ground
            shade = 255 - shade
        darkest, paper = int(shade.min()), np.percentile(shade, 80)
        self._ink = shade < (250 if self._is_slam_map else darkest + 0.6 * (paper - darkest))
        if paper - darkest < 30 or is_photograph:
            self._ink[:] = False

    @property
    def drawn_width(self) -> int:
        """Pixels across the outer walls from left to right, or across a picture that has none."""
        if not self._ink.any():
            return self.pixels[0]
        if self._is_slam_map or self._ink.mean() > 0.25:
            drawn = ~self._ink
        else:
            thickness = 2 * np.percentile(_depth_in(self._ink)[self._ink], 95)
            drawn = _opened(self._ink, math.ceil(thickness / 2), math.ceil(thickness / 2))
            labels, boxes = _blobs(drawn)
            sizes = boxes[:, 2:4].max(axis=1)
            drawn &= (sizes >= sizes[1:].max(initial=0) / 5)[labels]  # not the lettering
        columns = np.flatnonzero(drawn.any(axis=0))
        return int(columns[-1] - columns[0] + 1) if len(columns) else self.pixels[0]

    def floor(self, metres_per_pixel: float) -> _PlanFloor:
        """The floor that the plan shows, at that scale."""
        longest_side = metres_per_pixel * max(self.pixels)
        cell = max(metres_per_pixel, _CELL, longest_side / _MOST_CELLS_A_SIDE)
        size = tuple(max(round(side * metres_per_pixel / cell), 1) for side in self.pixels)

        def in_cells(mask: Bools, share: float = 0.3) -> Bools:
            shrunk = cv2.resize(mask.astype(np.uint8) * 255, size, interpolation=cv2.INTER_AREA)
            return np.asarray(shrunk > 255 * share)

        if not self._ink.any():
            note = "no walls were found in the picture, so all of it is floor"
            return _PlanFloor(np.ones(size[::-1], bool), cell, [note])
        if self._is_slam_map:
            return _PlanFloor(~in_cells(self._ink), cell, [])
        notes: list[str] = []
        stroke = math.ceil(_THINNEST_WALL / metres_per_pixel)
        thick = _opened(self._ink, stroke, stroke)
        has_thick_walls = thick.sum() > 0.4 * self._ink.sum()
        strokes = in_cells(thick) if has_thick_walls else in_cells(self._ink, 0)
        walls = _without_lettering(strokes, cell)
        inside = _enclosed_by(walls, cell, notes)
        if has_thick_walls:  # a thin line that is too long for a door or a desk is a partition
            run = math.ceil(_LONGEST_FURNITURE / metres_per_pixel)
            lines = (_opened(self._ink, run, 1) | _opened(self._ink, 1, run)) & ~thick
            walls |= in_cells(lines, 0)
        if (in_cells(self._ink) & ~walls & inside).sum() * cell**2 > 0.05:
            notes.append("lettering and thin lines, such as doors and furniture, were left out")
        gap = math.ceil(_NARROWEST_ROOM / cell)
        labels, boxes = _blobs(_opened(inside & ~walls, gap, gap))
        free = (labels > 0) & (boxes[:, 4] * cell**2 >= _SMALLEST_ROOM_M2)[labels]
        if not free.any():
            width = self.pixels[0] * metres_per_pixel
            raise InputError(
                f"shows no room, if it is {width:.3g} m wide; check its scale", self.path
            )
        return _PlanFloor(free, cell, notes)


def _without_lettering(ink: Bools, cell: float) -> Bools:
    """A small mark is kept only if it is filled, as a pillar is."""
    labels, boxes = _blobs(ink)
    width, height, area = boxes[:, 2] * cell, boxes[:, 3] * cell, boxes[:, 4] * cell**2
    is_pillar = (area > 0.75 * width * height) & (np.minimum(width, height) >= 0.2)
    return np.asarray(ink & (is_pillar | (np.maximum(width, height) > _LARGEST_LETTER))[labels])


def _enclosed_by(walls: Bools, cell: float, notes: list[str]) -> Bools:
    """What a ball too wide for the doorways cannot reach from outside."""
    hull = np.zeros(walls.shape, np.uint8)
    if walls.any():
        cv2.fillConvexPoly(hull, cv2.convexHull(cv2.findNonZero(walls.astype(np.uint8))), (1,))
    for doorway in _DOORWAYS:
        radius = doorway / 2 / cell
        margin = math.ceil(radius) + 2
        labels, _ = _blobs(_depth_in(~np.pad(walls, margin)) > radius)
        inside = (_depth_in(labels != labels[0, 0]) > radius)[margin:-margin, margin:-margin]
        if (inside & ~walls).sum() > 0.3 * (hull & ~walls).sum() > 0:
            return np.asarray(inside)
    if (hull & ~walls).mean() < 0.2:
        notes.append("no outer walls were found, so the floor goes to the picture's edges")
        return np.ones_like(walls)
    notes.append("the outer walls have wide gaps, which were closed by straight lines")
    return hull > 0


def _depth_in(mask: Bools) -> Any:
    """Each cell's distance to the nearest that is outside the mask."""
    return cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def _opened(mask: Bools, width: int, height: int) -> Bools:
    """The parts into which a rectangle of that size fits."""
    from scipy.ndimage import grey_opening

    size = min(height, mask.shape[0] + 1), min(width, mask.shape[1] + 1)
    return np.asarray(grey_opening(mask.astype(np.uint8), size, mode="constant") > 0)


def _blobs(mask: Bools) -> tuple[Any, Any]:
    """Each cell's label, 0 outside the mask, and each label's left, top, width, height and area."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(mask.astype(np.uint8))
    return labels, boxes
