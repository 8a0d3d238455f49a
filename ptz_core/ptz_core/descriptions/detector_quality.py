"""How a detector errs."""

from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats


@dataclass(frozen=True)
class DetectorQuality:
    """The defaults are estimates for a small network, such as YOLOX-nano."""

    recall: float = 0.9  # the chance that a target in plain view gets a box
    false_boxes: float = 0.3  # in each picture, on average
    edge_noise: float = 0.02  # the standard deviation of each edge, as a share of the box's height
    least_pixels: float = 20.0  # the height of the smallest box
    least_shown: float = 0.35  # the share of a target that must be in the picture, and unhidden
    # Pictures a second of each camera. A shutter keeps no step with the tracks, so it is not round.
    rate: float = 4.7

    def chance_of_box(self, pixels: Floats | float, shown: Floats | float = 1.0) -> Floats:
        """How likely a target is to get a box, by its height in pixels and the share that shows."""
        is_plain = np.logical_and(pixels > self.least_pixels, shown >= self.least_shown)
        return np.where(is_plain, self.recall, 0.0)

    def edge_sigma(self, pixels: Floats | float) -> Floats:
        """The standard deviation of an edge of a box that is so tall, both in pixels."""
        return np.asarray(0.5 + self.edge_noise * pixels)  # no edge is better than half a pixel
