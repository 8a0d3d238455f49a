"""How things really are, where that differs from the site file. Only the simulator knows it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import CameraModel, View
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.errors import InputError
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site


class Knock(NamedTuple):
    """A mount is turned to the left and upward, as seen along its camera's home view."""

    camera: str
    time: float  # seconds from the start
    left: float  # rad
    up: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Knock":
        """From `CAMERA@SECONDS:DEGREES`, or with `:LEFT,UP`."""
        camera, _, rest = text.rpartition("@")
        seconds, _, angles = rest.partition(":")
        try:
            time = float(seconds)
            degrees = [float(angle) for angle in angles.split(",")]
        except ValueError:
            time, degrees = math.nan, []
        is_sound = 0 <= time <= 1e9 and len(degrees) <= 2 and all(abs(d) <= 180 for d in degrees)
        if not (camera and is_sound):
            example = "CAMERA@SECONDS:DEGREES, as in south@60:3, or south@60:0,-2 for downward"
            raise InputError(f"must be {example}, not {text[:80]!r}", key="knock")
        return cls(camera, time, *map(math.radians, degrees))


class Truth:
    """The real site, and the conversions between its cameras and what their drivers count."""

    def __init__(self, nominal: Site, real: Site | None = None) -> None:
        """`nominal` is what the planners are told. Without `real`, it is right."""
        self._nominal, self.site = nominal, real or nominal
        if real:
            _check_same_cameras(nominal, real)
            self.site = _with_detectors_of(nominal, real)

    @classmethod
    def load(cls, path: str | Path, part: Site, whole: Site | None = None) -> "Truth":
        """An empty path means that the site is right. `part` may hold only some of `whole`."""
        if not path:
            return cls(part)
        real = cls(whole or part, load_site(path)).site
        return cls(part, real.part([*part.cameras, *part.static_cameras]))

    def motors_of(self, name: str) -> CameraModel:
        """The real speeds and limits, with the zoom counted as the camera's driver counts it."""
        nominal = self._nominal.cameras[name].model
        real = self.site.cameras[name].model
        spans = [model.zoom.high - model.zoom.low for model in (nominal, real)]
        scale = spans[0] / spans[1] if all(spans) else 1.0
        zoom = replace(
            nominal.zoom, speed=real.zoom.speed * scale, acceleration=real.zoom.acceleration * scale
        )
        return replace(real, zoom=zoom, zoom_curve=nominal.zoom_curve)

    def view_of(self, name: str, reported: View, slack: tuple[float, float]) -> View:
        """Where the camera really looks, in the real mount's frame, and its real focal length."""
        nominal = self._nominal.cameras[name].model
        real = self.site.cameras[name].model
        focal = reported.focal_mm
        if real is not nominal:
            focal = real.focal_at(nominal.zoom_position_for(focal))
        return View(reported.pan + slack[0], reported.tilt + slack[1], focal)

    def knock(self, knock: Knock) -> None:
        """Turn a real mount now."""
        camera = self.site.camera(knock.camera)
        x, y, _ = camera.pinhole(camera.home).rotation[:, 2]
        heading = math.atan2(y, x)
        to_heading_zero = rotation_from_rpy(0, 0, -heading)
        turn = rotation_from_rpy(0, -knock.up, heading + knock.left) @ to_heading_zero
        turned = camera.carried_by(np.zeros(3), turn)
        self.place(replace(camera, rpy=turned.rpy))

    def place(self, camera: Camera) -> None:
        """Replace a real camera with this one."""
        self.site = self.site.with_posed([camera])


def _with_detectors_of(nominal: Site, real: Site) -> Site:
    """The detectors that run are the site file's, and they decide how the scenery looks."""
    cameras: dict[str, Any] = {
        key: {
            name: replace(camera, detector=getattr(nominal, key)[name].detector)
            for name, camera in getattr(real, key).items()
        }
        for key in ("cameras", "static_cameras")
    }
    return replace(real, **cameras)


def _check_same_cameras(nominal: Site, real: Site) -> None:
    for key in ("cameras", "static_cameras"):
        wanted, given = (set(getattr(site, key)) for site in (nominal, real))
        differences = [
            f"{verb} {', '.join(map(repr, sorted(names)[:8]))}"
            for verb, names in (("lacks", wanted - given), ("adds", given - wanted))
            if names
        ]
        if differences:
            cause = f"must name the same cameras as {nominal.path.name}, but it "
            raise InputError(cause + " and ".join(differences), real.path, key=key)
    for name, camera in nominal.cameras.items():
        if real.cameras[name].frame != camera.frame:
            cause = f"camera {name!r} must have the frame that it has in {nominal.path.name}"
            raise InputError(cause, real.path, key="cameras")
    for name, static in nominal.static_cameras.items():
        if real.static_cameras[name].pixels != static.pixels:
            cause = f"camera {name!r} must have the `pixels` that it has in {nominal.path.name}"
            raise InputError(cause, real.path, key="static_cameras")
