"""Which boxes can be used, and how far they differ from the targets that they show."""

import math

import numpy as np

from ptz_calibrator._bodies import LENGTH_SPREAD
from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.ground import LEVEL
from ptz_core.descriptions.target_class import PERSON
from ptz_core.sites.site import Site

# Pictures closer together than this, in seconds, add work but little information.
PICTURE_SPACING = 0.15
# How many times worse a long target's box is known than a person's. Tuned in simulation.
_COARSENESS = 4.0


def valid_rows(camera: Camera | StaticCamera, rows: Floats) -> Floats:
    """The finite boxes that score enough, cut to the picture, if anything is left of them."""
    rows = rows[(np.abs(rows) < 1e6).all(axis=1)]
    rows = np.clip(rows, 0, [*_pixels(camera), *_pixels(camera), math.inf])
    least_score = camera.detector.min_score if camera.detector else 0
    return np.asarray(rows[(rows[:, 2:4] > rows[:, :2]).all(axis=1) & (rows[:, 4] >= least_score)])


def uncut_sides(camera: Camera | StaticCamera, rows: Floats, detector: DetectorQuality) -> Bools:
    """Whether each box's left, top, right and bottom are clear of the picture's edge."""
    margins = 2 + detector.edge_sigma(rows[:, 3:4] - rows[:, 1:2])  # pixels
    return np.hstack([rows[:, :2], _pixels(camera) - rows[:, 2:4]]) > margins


def _pixels(camera: Camera | StaticCamera) -> tuple[int, int]:
    return camera.model.pixels if isinstance(camera, Camera) else camera.pixels


class BoxModel:
    """A site's three descriptions, and the sigmas of a box that follow, in metres at the target.

    The factors allow for swinging arms and striding feet, and were tuned in simulation.
    """

    def __init__(self, site: Site | None = None) -> None:
        self.target, self.ground = (site.target, site.ground) if site else (PERSON, LEVEL)
        self.detector = site.detector_quality if site else DetectorQuality()
        edge = self.detector.edge_noise * self.target.height
        self.middle_sigma, self.bottom_sigma = math.hypot(edge, self.target.width / 9), 2 * edge
        self.height_sigma = math.hypot(self.target.height_sigma, 2 * edge)
        # Of how far a long target reaches toward the camera, and away from it.
        self.depth_sigma = LENGTH_SPREAD * self.target.length * self.target.is_long
        self.coarseness = _COARSENESS if self.target.is_long else 1.0
