"""The whole loop on real pixels: a virtual PTZ camera within the PETS video, with YOLOX-nano."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import public_data, table
from own_baselines import OneTarget

from ptz_calibrator.calibrator import Calibrator
from ptz_calibrator.settings import CalibratorSettings
from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.frame_schedule import FrameSchedule
from ptz_core.pictures.video import VideoFile
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_driver.protocols.virtual import VirtualLens
from ptz_planner.follow.request import Policy
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.delay_line import DelayLine
from ptz_tools.controllers import Controllers
from ptz_tracker.detectors.picture_detector import PictureDetector
from ptz_tracker.settings import DetectorSettings, TrackerSettings
from ptz_tracker.tracker import Tracker

VIDEO, LABELS = (public_data(f"data/pets/{name}") for name in ("vtest.avi", "gt.txt"))
FPS, READINGS_A_FRAME, ZOOM = 7, 3, 2.0
# What its owner might guess: no floor plan, no calibration, and a round height and tilt.
SITE = {
    "models": {
        "crop": {
            "pixels": [768, 576],
            "horizontal_fov_deg": [36, 6],
            "pan_deg": [-18, 18],
            "tilt_deg": [-30, -3],
            "pan_speed_deg_s": 40,
            "tilt_speed_deg_s": 40,
            "zoom_speed_mm_s": 15,
            "latency_s": 0.1,
            "video_delay_s": 0.2,
        }
    },
    "cameras": [
        {
            "name": "pets",
            "model": "crop",
            "position": [0, 0, 7],
            "home": {"tilt_deg": -16},
            "driver": {"type": "virtual", "options": {"path": str(VIDEO), "fps": FPS}},
            "detector": {"type": "onnx", "model": str(public_data("data/models/yolox_nano.onnx"))},
        }
    ],
    "requirements": {"pixels_per_metre": 40, "framing": "body"},
}


def views_of(site: Site, policy: Policy | None = None) -> list[View]:
    """The camera's view at each frame, with the classes that the nodes run."""
    camera = site.cameras["pets"]
    tracker = Tracker(site, TrackerSettings((camera.name,)))
    calibrator = Calibrator(site, CalibratorSettings(own_tracks=True))
    settings = FollowSettings(own_tracks=True, close_up_zoom=ZOOM)
    controllers = Controllers(site, settings, calibrator, tracker)
    controllers.follow.policy = policy or controllers.follow.policy
    motors, lens = SimulatedCamera(camera.model, camera.home), VirtualLens(camera)
    detector, shutter = PictureDetector(site, camera), FrameSchedule(DetectorSettings.rate)
    on_the_way, views = DelayLine[Boxes](), []
    for number, frame in enumerate(VideoFile(VIDEO).frames()):
        for reading in range(READINGS_A_FRAME):
            motors.advance(now := (number + reading / READINGS_A_FRAME) / FPS)
            if not reading:
                views.append(motors.view)
                if shutter.is_due(now):
                    arrival = now + camera.model.video_delay
                    boxes = detector.detect(lens.picture(frame, motors.view), arrival)
                    on_the_way.put(arrival, boxes)
            readings = {camera.name: motors.view}
            controllers.sense(readings, on_the_way.take(now), now)
            if (tracks := tracker.poll(now)) is not None:
                for goal in controllers.decide(tracks, readings, now).values():
                    motors.command(goal, now)
    return views


def read_labels(camera: Camera) -> tuple[np.ndarray, Floats]:
    """The frame of each label, from 0, and points (n, 4, 3) on the rays through its corners."""
    rows = np.loadtxt(LABELS, delimiter=",")
    rows = rows[rows[:, 6] != 0]
    corners = rows[:, None, 2:4] + rows[:, None, 4:6] * [(0, 0), (1, 0), (0, 1), (1, 1)] - 1.5
    return rows[:, 0].astype(int) - 1, camera.position + camera.pinhole(camera.home).rays(corners)


def are_framed(camera: Camera, view: View, corners: Floats) -> Bools:
    is_close = view.focal_mm >= ZOOM * camera.home.focal_mm * (1 - 1e-9)
    return camera.pinhole(view).contains(corners).all(axis=1) & is_close


def rows(site: Site) -> Iterator[list[object]]:
    camera = site.cameras["pets"]
    frames, corners = read_labels(camera)
    grid = np.radians(np.mgrid[-18:18:0.25, -30:-3:0.25].reshape(2, -1).T)
    fixed = max(
        (View(pan, tilt, ZOOM * camera.home.focal_mm) for pan, tilt in grid.tolist()),
        key=lambda view: are_framed(camera, view, corners).sum(),
    )
    runs = {
        "follow": views_of(site),
        "one target": views_of(site, OneTarget(site, {camera.name: camera.home}, ZOOM)),
        "the best fixed view, chosen from the labels": [fixed] * (frames.max() + 1),
    }
    for name, views in runs.items():
        framed = sum(are_framed(camera, v, corners[frames == n]).sum() for n, v in enumerate(views))
        turned = np.degrees(np.abs(np.diff(views, axis=0))[:, :2].sum()) * 60 * FPS / len(views)
        yield [name, f"{100 * framed / len(frames):.1f}", f"{turned:.0f}"]


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "pets.yaml").write_text(json.dumps(SITE))
        header = ["steered by", "labels framed whole at 2×, %", "turned, °/min"]
        table("virtual_pets", header, rows(load_site(path)))
