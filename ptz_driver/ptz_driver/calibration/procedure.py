"""The steps of a calibration, and their results in the site file's own keys."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError, PtzError
from ptz_core.pictures._streams import START_TIMEOUT
from ptz_core.pictures.video import NewestFrame
from ptz_core.sites.site import Site
from ptz_core.sites.writer import give_own_model
from ptz_driver.calibration.mount import MountFit, read_aimed_points, sight_tags
from ptz_driver.calibration.pose_check import sensible_fit
from ptz_driver.calibration.speeds import measure_speeds
from ptz_driver.calibration.zoom_curve import measure_zoom_curve
from ptz_driver.protocols.registry import make_device
from ptz_driver.session import Session
from ptz_driver.video_source import camera_frames

_VIDEO_TIMEOUT = 15.0


@dataclass
class Findings:
    """A calibration's results, as keys of the site file's model, camera and driver."""

    model: dict[str, Any] = field(default_factory=dict)
    camera: dict[str, Any] = field(default_factory=dict)
    driver: dict[str, Any] = field(default_factory=dict)
    fit: dict[str, Any] = field(default_factory=dict)
    view: View | None = None

    def add_mount(self, mount: MountFit) -> None:
        """Record a fitted pose, rounded to millimetres and thousandths of a degree."""
        self.camera |= {
            "position": mount.position.round(3).tolist(),
            "rpy_deg": mount.rpy_deg.round(3).tolist(),
        }
        self.fit = {"residual_deg": round(mount.residual_deg, 4), "points": mount.points}

    def apply(self, site: dict[str, Any], name: str) -> None:
        """Write the findings into a site file's data, for the camera called `name`.

        The camera gets a model of its own, since others may share the old one.
        """
        camera = next(entry for entry in site["cameras"] if entry["name"] == name)
        camera |= self.camera | ({"driver": camera["driver"] | self.driver} if self.driver else {})
        if self.model:
            give_own_model(site["models"], camera, "calibrated", self.model)
        if "focal_mm" in self.model and (camera.get("home") or {}).get("focal_mm"):
            camera["home"]["focal_mm"] = float(
                np.clip(float(camera["home"]["focal_mm"]), *self.model["focal_mm"])
            )


def from_aimed_points(camera: Camera, path: Path) -> Findings:
    """The mount's pose, from a table of points that were centred by hand. Moves nothing."""
    findings = Findings()
    findings.add_mount(sensible_fit(camera, *read_aimed_points(path), path))
    return findings


def by_sweeping(camera: Camera, folder: Path, say: Callable[[str], None]) -> Findings:
    """Map the surroundings of a head with `position: pictures` anew, and save the map.

    `folder` is the site file's. The model's ranges bound the sweep, and pan zero stays where it is.
    """
    from ptz_driver._locating.map_file import map_path, save_map
    from ptz_driver._locating.sweep import sweep_camera

    pan, tilt, _ = (np.degrees([axis.low, axis.high]) for axis in camera.model.axes)
    ranges = {"pan_deg": pan.round(3).tolist(), "tilt_deg": tilt.round(3).tolist()}
    swept = sweep_camera(camera, make_device(camera, folder), ranges, say, map_path(camera, folder))
    for note in swept.notes:
        say(note)
    save_map(swept.scenery, map_path(camera, folder))
    return Findings(swept.model, driver=swept.driver)


def by_moving(
    site: Site, session: Session, scan_focal: float, say: Callable[[str], None]
) -> Findings:
    """Move the camera to measure its speeds and, with video, its zoom curve and pose.

    Tags are scanned for at `scan_focal` mm, or at the widest zoom for 0. `say` is told the
    progress.
    """
    findings = Findings()
    say("measuring speeds")
    keys = {
        "pan_speed_deg_s": math.degrees(1),
        "tilt_speed_deg_s": math.degrees(1),
        "zoom_speed_mm_s": 1.0,
    }
    for (key, scale), speed in zip(keys.items(), measure_speeds(session), strict=True):
        if speed and speed > 0:
            findings.model[key] = round(speed * scale, 1)
    if session.backend.video_url:
        stream = NewestFrame(lambda: camera_frames(session.camera, session.backend.video_url))
        try:
            _by_looking(site, session, lambda: settled_frame(stream), scan_focal, findings, say)
        finally:
            stream.close()
    else:
        say("the camera has no video, so that is all; `driver.video` can name one")
    findings.view = session.view()
    return findings


def _by_looking(
    site: Site,
    session: Session,
    grab: Callable[[], Image],
    scan_focal: float,
    findings: Findings,
    say: Callable[[str], None],
) -> None:
    say("measuring the zoom curve")
    camera, curve = session.camera, measure_zoom_curve(session, grab)
    rows = [[round(position, 4), round(focal, 3)] for position, focal in curve.rows]
    findings.model |= {"focal_mm": [rows[0][1], rows[-1][1]]} | (
        {"zoom_curve": rows} if len(rows) > 1 else {}
    )
    if camera.model.zoom.high > camera.model.zoom.low and rows[-1][0] < 0.99:
        say("the closest pictures had too little detail, so the curve stops short of full zoom")
    for key, is_wrong in (
        ("reverse_pan", curve.is_pan_reversed),
        ("reverse_tilt", curve.is_tilt_reversed),
    ):
        if is_wrong:
            findings.driver[key] = not getattr(camera.driver, key)
    if findings.driver:
        say("an axis runs the other way; calibrate again with the corrected site to get the pose")
    elif site.tags:
        say("looking for the tags")
        measured = replace(camera, model=replace(camera.model, zoom_curve=tuple(curve.rows)))
        tags = {tag.id: np.array(tag.position) for tag in site.tags}
        sightings = sight_tags(session, measured, grab, tags, scan_focal or rows[0][1])
        if len(sightings[0]) < 4:
            say(f"found {len(sightings[0])} tags of the four needed; try a longer --scan-focal")
        else:
            try:
                findings.add_mount(sensible_fit(camera, *sightings))
            except InputError as error:  # the speeds and the zoom curve are still worth keeping
                say(f"the pose is not measured: {error}")
    else:
        say("the site has no `tags`, so the pose is not measured; --aimed does without them")


def settled_frame(stream: NewestFrame, timeout: float = _VIDEO_TIMEOUT) -> Image:
    """Video lags behind the motors, so wait a little, and then until the picture stands still."""
    deadline = time.monotonic() + START_TIMEOUT
    while stream.fault == "connecting" and time.monotonic() < deadline:  # some cameras take long
        time.sleep(0.02)
    started, previous = time.monotonic(), None
    time.sleep(0.35)
    while time.monotonic() - started < timeout:
        time.sleep(0.02)
        if frame := stream.take():
            small = frame[1][::8, ::8].astype(float)
            is_still = previous is not None and np.abs(small - previous).mean() < 1.5
            if is_still or (previous is not None and time.monotonic() - started > 3):
                return frame[1]
            previous = small
    raise PtzError(f"the camera's video {stream.fault or 'gives no pictures'}")
