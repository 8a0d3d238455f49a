"""Cameras mounted in a site."""

import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from transforms3d.euler import mat2euler

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.model import CameraModel, View, optical_axes, wrap_angle
from ptz_core.cameras.pinhole import OPTICAL_AXES, Pinhole, rotation_from_rpy
from ptz_core.cameras.protocols import protocol_of
from ptz_core.sites.schema import DetectorSection, DriverSection, SourceSection

SITE_FRAME = "map"


def ros_name_of(name: str) -> str:
    """The name as a token that ROS accepts: `Süd-Tor 2` becomes `Sud_Tor_2`."""
    decomposed = unicodedata.normalize("NFKD", name)
    letters = "".join(c for c in decomposed if not unicodedata.combining(c))
    words = re.findall(r"[A-Za-z0-9]+|[^\W_]", letters)
    token = "_".join(word if word.isascii() else f"u{ord(word):x}" for word in words)
    return token if token[:1].isalpha() else f"camera_{token}".rstrip("_")


@dataclass(frozen=True, eq=False, kw_only=True)
class Mounted:
    """What static and PTZ cameras share: a name, and the pose of the mount.

    `position` is in metres and `rpy` in radians, both in `frame`. The mount has x forward and z up.
    """

    name: str
    position: Floats
    rpy: tuple[float, float, float] = (0.0, 0.0, 0.0)
    frame: str = SITE_FRAME
    zone: str = ""
    is_rough: bool = False  # its pose and lens are guesses, for the calibrator to survey

    @cached_property
    def ros_name(self) -> str:
        """The name as it stands in topics and TF frames."""
        return ros_name_of(self.name)

    @cached_property
    def mount_rotation(self) -> Floats:
        """The matrix whose columns are the mount's axes, in the camera's `frame`."""
        return rotation_from_rpy(*self.rpy)


@dataclass(frozen=True, eq=False, kw_only=True)
class StaticCamera(Mounted):
    """A camera that never moves, whose pictures the tracker turns into tracks."""

    pinhole: Pinhole
    source: SourceSection = field(default_factory=SourceSection)
    detector: DetectorSection = field(default_factory=DetectorSection)

    @classmethod
    def from_pinhole(cls, name: str, pinhole: Pinhole, **sections: Any) -> "StaticCamera":
        """Make one whose mount has the pinhole's pose. `sections` are its other fields."""
        rpy = mat2euler(pinhole.rotation @ OPTICAL_AXES.T, "sxyz")
        return cls(name=name, position=pinhole.position, rpy=rpy, pinhole=pinhole, **sections)

    @property
    def pixels(self) -> tuple[int, int]:
        """The width and height of its pictures."""
        return self.pinhole.pixels

    @property
    def fps(self) -> float:
        """Frames per second at which the simulator draws it."""
        return self.source.fps or 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Camera(Mounted):
    """A pan/tilt/zoom camera of some model, on its mount.

    Methods take points in metres, in the camera's `frame`. For a camera on a platform, call
    `carried_by` first to work in the site frame.
    """

    model: CameraModel
    home: View
    driver: DriverSection = field(default_factory=DriverSection)
    detector: DetectorSection | None = None  # of people in its own pictures
    is_example: bool = False  # it only stands in until cameras are placed or added

    def can_resolve(self, points: Floats, pixels_per_metre: float) -> Bools:
        """Which points some view resolves. Ignores occlusion."""
        return self.resolves(self.aim(points, pixels_per_metre), points, pixels_per_metre)

    @property
    def is_simulated(self) -> bool:
        """Whether the simulator moves it, directly or behind an emulated protocol."""
        return self.driver.type == "sim" or self.driver.emulate

    @property
    def is_stabilized(self) -> bool:
        """Whether its mount counts as level, and takes only the heading from its platform."""
        if self.driver.stabilized is None:
            return protocol_of(self.driver.type).is_stabilized
        return self.driver.stabilized

    @property
    def detects_itself(self) -> bool:
        """Whether one of our detectors looks at its pictures."""
        return self.detector is not None and self.detector.type != "external"

    def carried_by(self, position: Floats, rotation: Floats) -> "Camera":
        """This camera in the site frame, given the pose of its platform."""
        rpy = mat2euler(rotation @ self.mount_rotation, "sxyz")
        in_site = position + rotation @ self.position
        return replace(self, position=in_site, rpy=rpy, frame=SITE_FRAME)

    def pinhole(self, view: View) -> Pinhole:
        """The camera's projection while it has that view."""
        # Tilt is positive upward, which is a negative pitch.
        head = rotation_from_rpy(0.0, -view.tilt, view.pan)
        rotation = self.mount_rotation @ head @ OPTICAL_AXES
        focal = self.model.focal_pixels(view.focal_mm)
        return Pinhole(self.position, rotation, self.model.pixels, focal)

    def to_mount(self, points: Floats) -> Floats:
        """Points (..., 3) in the mount's frame: x toward pan 0, y to the left, z up."""
        return (points - self.position) @ self.mount_rotation

    def aim(self, points: Floats, pixels_per_metre: float) -> Floats:
        """Views (..., 3) within the limits that best centre each point, zoomed just enough."""
        x, y, z = np.moveaxis(self.to_mount(points), -1, 0)
        pan, tilt = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        focal = np.sqrt(x * x + y * y + z * z) / self.model.reach(1.0, pixels_per_metre)
        # The margin keeps rounding from putting the point just out of reach.
        focal = focal * (1 + 1e-9)
        views = self.model.clamp(np.stack([pan, tilt, focal], axis=-1))
        if max(-self.model.tilt.low, self.model.tilt.high) <= math.pi / 2:
            return views
        # A head that tilts past the vertical has a second way to face a point.
        over_tilt = wrap_angle(math.pi - tilt)
        flipped = self.model.clamp(np.stack([pan + math.pi, over_tilt, focal], axis=-1))
        change = optical_axes(flipped) - optical_axes(views)
        gain = (change * self.to_mount(points)).sum(axis=-1)
        return np.where(gain[..., None] > 1e-9, flipped, views)

    def resolves(self, views: View | Floats, points: Floats, pixels_per_metre: float) -> Bools:
        """Which points are inside the frustum, in focus and near enough. Ignores occlusion.

        Views (..., 3) and points (..., 3) broadcast.
        """
        return self.model.resolves(views, self.to_mount(points), pixels_per_metre)
