"""How cameras differ from their site file, and the site as it then is.

Topics and drivers keep counting focal lengths as the site file does. A planner works in the
corrected site, and converts views on the way in and on the way out.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from transforms3d.axangles import axangle2mat
from transforms3d.euler import mat2euler

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.cameras.model import CameraModel, View
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track


@dataclass(frozen=True)
class Correction:
    """How one camera differs from its site file, in the frame that its `position` is given in."""

    turn: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of the mount: axis times angle, rad
    shift: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of the mount, m
    focal_scale: tuple[float, float] = (1.0, 1.0)  # at the widest and the longest zoom
    video_delay: float = 0.0  # seconds beyond the model's
    latency: float = 0.0  # seconds beyond the model's
    position_delay: float = 0.0  # seconds beyond the model's
    backlash: float = 0.0  # rad beyond the model's
    # For a zoom curve that is bent: the scale at each of `zoom_knots`, with `focal_scale` its ends.
    zoom_scales: tuple[float, ...] = ()

    def applied_to(self, camera: Camera) -> Camera:
        """The camera as it really is."""
        if self == NO_CORRECTION:
            return camera
        rpy = mat2euler(rotation_by(np.array(self.turn)) @ camera.mount_rotation, "sxyz")
        model = camera.model
        low, high = (self.true_focal(model, end) for end in (model.zoom.low, model.zoom.high))
        speed = model.zoom.speed * self._focal_line(model)[1]
        curve = dict(model.zoom_curve)
        if self.zoom_scales:
            knots = zoom_knots(model, len(self.zoom_scales)).tolist()
            curve |= {round(model.zoom_position_for(focal), 4): focal for focal in knots}
        true_model = replace(
            model,
            zoom=replace(model.zoom, low=low, high=high, speed=speed),
            zoom_curve=tuple((at, self.true_focal(model, f)) for at, f in sorted(curve.items())),
            video_delay=max(model.video_delay + self.video_delay, 0.0),
            latency=max(model.latency + self.latency, 0.0),
            position_delay=max(model.position_delay + self.position_delay, 0.0),
            backlash=max(model.backlash + self.backlash, 0.0),
        )
        home = camera.home._replace(focal_mm=self.true_focal(model, camera.home.focal_mm))
        return replace(
            camera, position=camera.position + self.shift, rpy=rpy, model=true_model, home=home
        )

    def applied_to_static(self, camera: StaticCamera) -> StaticCamera:
        """The static camera as it really is. Only the turn, the shift and the lens apply."""
        if self == NO_CORRECTION:
            return camera
        turn, given, scale = rotation_by(np.array(self.turn)), camera.pinhole, self.focal_scale[1]
        pinhole = replace(
            given,
            position=given.position + self.shift,
            rotation=turn @ given.rotation,
            focal_pixels=(scale * given.focal_pixels[0], scale * given.focal_pixels[1]),
        )
        rpy = mat2euler(turn @ camera.mount_rotation, "sxyz")
        return replace(camera, position=pinhole.position, rpy=rpy, pinhole=pinhole)

    def true_focal(self, model: CameraModel, reported: float) -> float:
        """The real focal length, in mm, when a camera of this model reports that one."""
        if self.zoom_scales:
            return float(np.interp(reported, *self._focal_table(model)))
        offset, gain = self._focal_line(model)
        return offset + gain * reported

    def reported_focal(self, model: CameraModel, true: float) -> float:
        """The inverse of `true_focal`."""
        if self.zoom_scales:
            return float(np.interp(true, *self._focal_table(model)[::-1]))
        offset, gain = self._focal_line(model)
        return (true - offset) / gain

    def _focal_table(self, model: CameraModel) -> tuple[Floats, Floats]:
        """Reported and true focal lengths, both rising."""
        reported = zoom_knots(model, len(self.zoom_scales))
        return reported, np.maximum.accumulate(reported * self.zoom_scales)

    def _focal_line(self, model: CameraModel) -> tuple[float, float]:
        """The offset and gain of the line from reported to true focal length, through both ends."""
        wide, long = self.focal_scale
        low, high = model.zoom.low, model.zoom.high
        if wide == long or long * high <= wide * low or high == low:
            return 0.0, long
        gain = (long * high - wide * low) / (high - low)
        return (wide - gain) * low, gain


NO_CORRECTION = Correction()


@dataclass(frozen=True)
class Uncertainty:
    """How far off a corrected camera may still be, as standard deviations."""

    aim: float = 0.0  # rad, in the directions where it sees people
    focal: float = 0.0  # share of the focal length
    is_searching: bool = False  # its pictures do not match the tracks yet, so it should look wide
    video_delay: float = 0.0  # seconds
    # Cameras of one group agree on where people are, and those of different groups need not.
    # The empty name is the site's own frame.
    group: str = ""
    # While the camera is too little known to be aimed at a place, the view that it should take.
    view: View | None = None


NO_UNCERTAINTY = Uncertainty()


@dataclass(frozen=True)
class Corrections:
    """The corrections of a whole site, by camera. One that is not listed is as its file says."""

    cameras: Mapping[str, Correction] = field(default_factory=dict)
    uncertainties: Mapping[str, Uncertainty] = field(default_factory=dict)
    track_delay: float = 0.0  # seconds by which tracks are older than their stamps


class CorrectedSite:
    """A site with corrections applied, and the conversions between it and its cameras."""

    def __init__(self, site: Site, corrections: Corrections | None = None) -> None:
        self.nominal = self.site = site  # as the file says, and as corrected
        self.corrections = Corrections()
        self.update(corrections or self.corrections)

    def update(self, corrections: Corrections) -> list[Camera]:
        """Take these corrections. Returns the PTZ cameras that this changes, as they now are."""
        old, self.corrections = self.corrections.cameras, corrections
        changed = [
            self._of(name).applied_to(camera)
            for name, camera in self.nominal.cameras.items()
            if self._of(name) != old.get(name, NO_CORRECTION)
        ]
        static = [
            self._of(name).applied_to_static(camera)
            for name, camera in self.nominal.static_cameras.items()
            if self._of(name) != old.get(name, NO_CORRECTION)
        ]
        self.site = self.site.with_posed([*changed, *static])
        return changed

    def uncertainty(self, name: str) -> Uncertainty:
        """How far off the camera may still be."""
        return self.corrections.uncertainties.get(name, NO_UNCERTAINTY)

    def true_view(self, name: str, reported: View) -> View:
        """What a camera shows when it reports that view."""
        focal = self._of(name).true_focal(self.nominal.cameras[name].model, reported[2])
        return View(reported[0], reported[1], focal)

    def true_views(self, reported: Mapping[str, View]) -> dict[str, View]:
        """`true_view` of each camera's reported view."""
        return {name: self.true_view(name, view) for name, view in reported.items()}

    def command_for(self, name: str, true: View) -> View:
        """What to tell a camera so that it shows that view."""
        model = self.nominal.cameras[name].model
        focal = self._of(name).reported_focal(model, true.focal_mm)
        return true._replace(focal_mm=min(max(focal, model.zoom.low), model.zoom.high))

    def commands_for(self, true: Mapping[str, View]) -> dict[str, View]:
        """`command_for` each camera's wanted view."""
        return {name: self.command_for(name, view) for name, view in true.items()}

    def reaimed(self, name: str, planned: View) -> View:
        """The true view that shows what `planned` would, if the site file were right."""
        nominal, camera = self.nominal.cameras[name], self.site.cameras[name]
        if camera is nominal:
            return planned
        reach = nominal.model.reach(planned.focal_mm, self.nominal.requirements.pixels_per_metre)
        middle = nominal.position + reach * nominal.pinhole(planned).rotation[:, 2]
        pan, tilt, _ = camera.aim(middle, 1.0)
        return View(*camera.model.clamp([pan, tilt, planned.focal_mm]).tolist())

    def caught_up(self, tracks: Iterable[Track]) -> list[Track]:
        """Late tracks, carried on to where their people are at the time of their stamps."""
        if not (delay := self.corrections.track_delay):
            return list(tracks)
        return [replace(t, position=t.position + t.velocity * delay) for t in tracks]

    def _of(self, name: str) -> Correction:
        return self.corrections.cameras.get(name, NO_CORRECTION)


def zoom_knots(model: CameraModel, count: int) -> Floats:
    """Reported focal lengths from the widest to the longest, evenly spaced in their square root."""
    return np.linspace(math.sqrt(model.zoom.low), math.sqrt(model.zoom.high), count) ** 2


def rotation_by(turn: Floats) -> Floats:
    """The matrix of a rotation given as its axis times its angle."""
    angle = math.hypot(*turn)
    return np.asarray(axangle2mat(turn, angle)) if angle > 1e-12 else np.eye(3)
