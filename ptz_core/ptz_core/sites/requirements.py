"""What counts as observed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.framing import Outline
from ptz_core.cameras.model import View, is_framed
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.descriptions.target_class import PERSON, TargetClass


@dataclass(frozen=True)
class Requirements:
    """What counts as observed. Lengths are in metres, and the angle in radians."""

    pixels_per_metre: float = 125.0
    max_view_angle: float = math.radians(60)
    sample_spacing: float = 1.0
    target_height: float = PERSON.face_height  # of the point that must be resolved
    framing: str = "point"  # or body, or head
    detection_pixels_per_metre: float = 40.0  # at which a detector finds people in a PTZ picture
    target: TargetClass = PERSON  # a `Site` keeps these two the same as its own
    ground: Ground = LEVEL
    smallness: float = 1.0  # the factor on a person's `detection_pixels_per_metre`, already applied

    @property
    def outline(self) -> Outline:
        """What of a walker must be inside the picture."""
        if self.framing == "point":
            return Outline(0.0, self.target_height, self.target_height)
        is_head = self.framing == "head" and self.target.form == "person"
        return self.target.head_outline() if is_head else self.target.outline()

    @property
    def frames_a_box(self) -> bool:
        """Whether all of a long target must be inside the picture, so that its heading matters."""
        return self.target.is_long and self.framing != "point"

    def of_class(self, target: TargetClass) -> "Requirements":
        """The same for a class, at its own resolution and, unless it is `target`, height."""
        is_own = target.name == self.target.name
        # A detector needs about as many pixels on a dog as on a person.
        smallness = 1.0 if target.name == PERSON.name else PERSON.height / target.apparent_size
        return replace(
            self,
            target=target,
            pixels_per_metre=target.pixels_per_metre or self.pixels_per_metre,
            target_height=self.target_height if is_own else target.face_height,
            detection_pixels_per_metre=self.detection_pixels_per_metre
            * (smallness / self.smallness),
            smallness=smallness,
        )

    def points_at(self, positions: Floats) -> Floats:
        """The point (..., 3) that must be resolved, of a target at each position (..., 2)."""
        return self.ground.above(positions, self.target_height)

    def shows(self, camera: Camera, views: View | Floats, positions: Floats) -> Bools:
        """Which walkers are framed and resolved. Ignores occlusion.

        Views (..., 3) and floor positions (..., 2) broadcast.
        """
        views = np.asarray(views)
        points = self.points_at(positions)
        if self.framing == "point":
            return camera.resolves(views, points, self.pixels_per_metre)
        distance = np.linalg.norm(points - camera.position, axis=-1)
        shown = camera.model.is_in_range(views[..., 2], distance, self.pixels_per_metre)
        corners = camera.to_mount(self.outline.corners(camera.position, positions, self.ground))
        for corner in np.moveaxis(corners, -2, 0):
            shown = shown & is_framed(views, corner, camera.model.sensor_mm)
        return shown

    def aim(self, camera: Camera, positions: Floats) -> Floats:
        """Views (..., 3) that centre the walker at each floor position, zoomed just enough."""
        views = camera.aim(self.points_at(positions), self.pixels_per_metre)
        if self.framing != "point":
            middles = self.ground.above(positions, self.outline.middle)
            views[..., :2] = camera.aim(middles, 1.0)[..., :2]
        return views

    def can_show(self, camera: Camera, positions: Floats) -> Bools:
        """Which walkers some view frames and resolves. Ignores occlusion."""
        return self.shows(camera, self.aim(camera, positions), positions)
