"""What a kind of pan/tilt/zoom camera can do: optics, limits and speeds."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptz_core.arrays import Bools, Floats


class View(NamedTuple):
    """Pan (counter-clockwise) and tilt (upward) from the mount in radians, focal length in mm."""

    pan: float
    tilt: float
    focal_mm: float

    @classmethod
    def from_degrees(cls, pan_deg: float, tilt_deg: float, focal_mm: float) -> "View":
        """Make a view from angles in degrees."""
        return cls(math.radians(pan_deg), math.radians(tilt_deg), focal_mm)

    def in_degrees(self) -> dict[str, float]:
        """The view under the site file's keys: `pan_deg`, `tilt_deg` and `focal_mm`."""
        return {
            "pan_deg": math.degrees(self.pan),
            "tilt_deg": math.degrees(self.tilt),
            "focal_mm": float(self.focal_mm),
        }


@dataclass(frozen=True)
class Axis:
    """Range and rates of one motor, in radians or mm and seconds."""

    low: float
    high: float
    speed: float
    acceleration: float = math.inf


@dataclass(frozen=True)
class CameraModel:
    """The optics and motors of one kind of camera, in radians, millimetres and seconds.

    Methods that take views accept a `View` or an array (..., 3) of them.
    """

    name: str
    sensor_mm: tuple[float, float]
    pixels: tuple[int, int]
    pan: Axis
    tilt: Axis
    zoom: Axis
    latency: float = 0.0
    min_focus_distance: float = 0.0
    zoom_curve: tuple[tuple[float, float], ...] = ()  # zoom position, 0 to 1, and focal length
    price: float = 1.0
    capacity: int = 1  # targets that it can track at once
    backlash: float = 0.0  # rad of slack in pan and in tilt, which the reported view does not show
    video_delay: float = 0.0  # seconds from exposure to the picture's arrival
    # Only the simulator goes by these, but for `position_delay`.
    exposure: float = 0.0  # seconds for which the shutter is open
    sensor_noise: float = 0.0  # a standard deviation in grey levels, of 255
    position_delay: float = 0.0  # seconds by which its reports of the view are late
    position_step: float = 0.0  # rad to which it rounds the pan and tilt that it reports
    position_at_rest: bool = False  # while it moves, it reports where it last stood

    @property
    def axes(self) -> tuple[Axis, Axis, Axis]:
        """Pan, tilt and zoom, in the order of a view."""
        return self.pan, self.tilt, self.zoom

    @property
    def is_fixed(self) -> bool:
        """Whether it can neither pan nor tilt."""
        return self.pan.low == self.pan.high and self.tilt.low == self.tilt.high

    @property
    def pan_wraps(self) -> bool:
        """Whether it pans all the way round, with no stop."""
        return self.pan.high - self.pan.low >= math.tau - 1e-9

    @cached_property
    def _axis_table(self) -> Floats:
        return np.array([[a.low, a.high, a.speed, a.acceleration] for a in self.axes]).T

    def focal_pixels(self, focal_mm: float) -> tuple[float, float]:
        """A focal length in pixels, across and down the picture."""
        (width, height), (width_mm, height_mm) = self.pixels, self.sensor_mm
        return focal_mm * width / width_mm, focal_mm * height / height_mm

    def focal_at(self, zoom_position: float) -> float:
        """The focal length in mm at a zoom position, from 0 (widest) to 1."""
        return float(np.interp(zoom_position, *self._zoom_table))

    def zoom_position_for(self, focal_mm: float) -> float:
        """The zoom position, from 0 (widest) to 1, that gives the focal length."""
        return float(np.interp(focal_mm, *self._zoom_table[::-1]))

    @cached_property
    def _zoom_table(self) -> Floats:
        return np.array(self.zoom_curve or ((0, self.zoom.low), (1, self.zoom.high))).T

    def reach(self, focal_mm: float, pixels_per_metre: float) -> float:
        """The greatest distance, in metres, at which this zoom gives the resolution."""
        return self.focal_pixels(focal_mm)[0] / pixels_per_metre

    def resolves(self, views: ArrayLike, local: Floats, pixels_per_metre: float) -> Bools:
        """`Camera.resolves`, for points in the mount's frame."""
        views = np.asarray(views)
        distance = np.sqrt((local * local).sum(axis=-1))
        in_range = self.is_in_range(views[..., 2], distance, pixels_per_metre)
        return np.asarray(is_framed(views, local, self.sensor_mm) & in_range)

    def is_in_range(self, focal_mm: Floats, distance: Floats, pixels_per_metre: float) -> Bools:
        """Whether something that far away is in focus, and near enough for the resolution."""
        near_enough = distance <= focal_mm * self.reach(1.0, pixels_per_metre)
        return np.asarray(near_enough & (distance >= max(self.min_focus_distance, 1e-9)))

    def clamp(self, views: ArrayLike) -> Floats:
        """The nearest views within the limits. A pan in the dead zone goes to the nearer stop."""
        result = np.array(views, dtype=float)
        from_middle = result[..., 0] - (self.pan.low + self.pan.high) / 2
        beyond = np.abs(from_middle) > math.pi + 1e-12
        result[..., 0] -= np.where(beyond, np.round(from_middle / math.tau) * math.tau, 0)
        return np.asarray(np.clip(result, self._axis_table[0], self._axis_table[1]))

    def allows(self, view: View) -> bool:
        """Whether the view is finite and within the limits. Whole turns of pan do not count."""
        if not all(map(math.isfinite, view)):
            return False
        change = self.clamp(view) - view
        change[0] = wrap_angle(change[0])
        return bool(np.abs(change).max() <= 1e-6)

    def travel(self, start: ArrayLike, goal: ArrayLike) -> Floats:
        """Signed motion of each axis between views within the limits. It never crosses the stop."""
        motion = np.asarray(goal, dtype=float) - np.asarray(start, dtype=float)
        if self.pan_wraps:
            motion[..., 0] = wrap_angle(motion[..., 0])
        return motion

    def move_time(self, start: ArrayLike, goal: ArrayLike) -> Floats:
        """Seconds from the command until the slowest axis is at rest again."""
        return np.asarray(self._profile(self.travel(start, goal))[2].max(axis=-1) + self.latency)

    def view_after(self, start: ArrayLike, goal: ArrayLike, seconds: float | Floats) -> Floats:
        """Where a camera at rest is, `seconds` after being told to go to `goal`."""
        motion = self.travel(start, goal)
        peak, ramp, duration = self._profile(motion)
        moving = np.clip(seconds - self.latency, 0, duration)
        speeding_up = np.minimum(moving, ramp)
        slowing = np.maximum(moving - (duration - ramp), 0)
        lost = speeding_up - (speeding_up**2 - slowing**2) / (2 * np.maximum(ramp, 1e-300))
        return self.clamp(np.asarray(start) + np.sign(motion) * peak * (moving - lost))

    def _profile(self, motion: Floats) -> tuple[Floats, Floats, Floats]:
        """Peak speed, ramp time and whole time of a trapezoidal move of each axis."""
        _, _, speed, acceleration = self._axis_table
        distance = np.abs(motion)
        peak = np.minimum(speed, np.sqrt(np.maximum(distance, 1e-30) * acceleration))
        ramp = peak / acceleration
        return peak, ramp, distance / peak + ramp


def is_framed(views: Floats, local: Floats, sensor_mm: ArrayLike) -> Bools:
    """Whether points (..., 3) in the mount's frame lie in the frustum. Arguments broadcast."""
    pan, tilt, focal = views[..., 0], views[..., 1], views[..., 2]
    x, y, z = local[..., 0], local[..., 1], local[..., 2]
    level = x * np.cos(pan) + y * np.sin(pan)
    left = y * np.cos(pan) - x * np.sin(pan)
    ahead = level * np.cos(tilt) + z * np.sin(tilt)
    up = z * np.cos(tilt) - level * np.sin(tilt)
    width, height = np.moveaxis(np.asarray(sensor_mm), -1, 0)
    return np.asarray(np.maximum(np.abs(left) / width, np.abs(up) / height) * 2 * focal <= ahead)


def optical_axes(views: Floats) -> Floats:
    """The unit direction (..., 3) in which each view looks, in the mount's frame."""
    pan, tilt = views[..., 0], views[..., 1]
    return np.stack([np.cos(pan) * np.cos(tilt), np.sin(pan) * np.cos(tilt), np.sin(tilt)], axis=-1)


def wrap_angle(angle: ArrayLike) -> Floats:
    """The same direction, within ±π."""
    return np.asarray((np.asarray(angle) + math.pi) % math.tau - math.pi)
