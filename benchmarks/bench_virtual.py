"""The whole loop on real pixels: a virtual PTZ camera within public videos, with YOLOX-nano."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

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
from ptz_core.pictures.scenery import SceneryMotion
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

ZOOM, READING_PERIOD = 2.0, 0.05
LEARNING = 60.0  # seconds of video before a wrong pose is scored


class Footage(NamedTuple):
    """A video, and the camera that filmed it."""

    folder: str
    video: str
    fps: int
    pixels: tuple[int, int]
    field: float  # horizontal, in degrees
    height: float
    tilt: float


# For PETS, what its owner might guess: no calibration, and a round height and tilt. Stadtmitte has
# what its labelled ground points give.
PETS = Footage("pets", "vtest.avi", 7, (768, 576), 36, 7, -16)
STADTMITTE = Footage("stadtmitte", "video.avi", 25, (640, 480), 15, 1.66, -3)


def site_of(footage: Footage, **camera: object) -> Site:
    video, half = public_data(f"data/{footage.folder}/{footage.video}"), footage.field / 2
    model = {
        "pixels": footage.pixels,
        "horizontal_fov_deg": [footage.field, footage.field / 6],
        "pan_deg": [-half, half],
        "tilt_deg": [round(footage.tilt + side * 0.75 * half - 0.5) for side in (-1, 1)],
        "pan_speed_deg_s": 40,
        "tilt_speed_deg_s": 40,
        "zoom_speed_mm_s": 15,
        "latency_s": 0.1,
        "video_delay_s": 0.2,
    }
    camera |= {
        "name": "crop",
        "model": "crop",
        "position": [0, 0, footage.height],
        "home": {"tilt_deg": footage.tilt},
        "driver": {"type": "virtual", "options": {"path": str(video), "fps": footage.fps}},
        "detector": {"type": "onnx", "model": str(public_data("data/models/yolox_nano.onnx"))},
    }
    content = {"models": {"crop": model}, "cameras": [camera]}
    content["requirements"] = {"pixels_per_metre": 40, "framing": "body"}
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "site.yaml").write_text(json.dumps(content))
        return load_site(path)


def views_of(
    site: Site, policy: Policy | None = None, zoom: float = ZOOM, seconds: float = 0.0
) -> list[View]:
    """The view at each frame, with the classes that the nodes run. It loops for `seconds`."""
    camera = site.cameras["crop"]
    path, fps = camera.driver.options["path"], float(camera.driver.options["fps"])
    tracker = Tracker(site, TrackerSettings((camera.name,)))
    calibrator = Calibrator(site, CalibratorSettings(own_tracks=True))
    settings = FollowSettings(own_tracks=True, close_up_zoom=zoom)
    controllers = Controllers(site, settings, calibrator, tracker)
    controllers.follow.policy = policy or controllers.follow.policy
    motors, lens = SimulatedCamera(camera.model, camera.home), VirtualLens(camera)
    detector, shutter = PictureDetector(site, camera), FrameSchedule(DetectorSettings.rate)
    on_the_way, views = DelayLine[tuple[Boxes, SceneryMotion | None]](), list[View]()
    steps = round(1 / fps / READING_PERIOD)
    while len(views) <= seconds * fps:
        for frame in VideoFile(Path(path)).frames():
            for step in range(steps):
                motors.advance(now := (len(views) - bool(step) + step / steps) / fps)
                if not step:
                    views.append(motors.view)
                    if shutter.is_due(now):
                        arrival = now + camera.model.video_delay
                        boxes = detector.detect(lens.picture(frame, motors.view), arrival)
                        on_the_way.put(arrival, (boxes, detector.motion))
                readings, found = {camera.name: motors.view}, on_the_way.take(now)
                motions = [motion for _, motion in found if motion]
                controllers.sense(readings, [boxes for boxes, _ in found], now, motions)
                if (tracks := tracker.poll(now)) is not None:
                    for goal in controllers.decide(tracks, readings, now).values():
                        motors.command(goal, now)
    return views


def read_labels(footage: Footage, camera: Camera) -> tuple[np.ndarray, Floats]:
    """The frame of each label, from 0, and points (n, 4, 3) on the rays through its corners."""
    rows = np.loadtxt(public_data(f"data/{footage.folder}/gt.txt"), delimiter=",")
    rows = rows[rows[:, 6] != 0]
    corners = rows[:, None, 2:4] + rows[:, None, 4:6] * [(0, 0), (1, 0), (0, 1), (1, 1)] - 1.5
    return rows[:, 0].astype(int) - 1, camera.position + camera.pinhole(camera.home).rays(corners)


def are_framed(camera: Camera, view: View, corners: Floats, zoom: float = ZOOM) -> Bools:
    is_close = view.focal_mm >= zoom * camera.home.focal_mm * (1 - 1e-9)
    return camera.pinhole(view).contains(corners).all(axis=1) & is_close


def framed(footage: Footage, site: Site, views: list[View], start: float = 0.0) -> float:
    """The percentage of the labels from `start` seconds on."""
    camera = site.cameras["crop"]
    frames, corners = read_labels(footage, camera)
    shown = [
        are_framed(camera, view, corners[frames == number % (frames.max() + 1)])
        for number, view in enumerate(views)
        if number >= start * footage.fps
    ]
    return 100 * float(np.concatenate(shown).mean())


def policy_rows(site: Site) -> Iterator[list[object]]:
    camera = site.cameras["crop"]
    frames, corners = read_labels(PETS, camera)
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
        turned = np.degrees(np.abs(np.diff(views, axis=0))[:, :2].sum()) * 60 / len(views)
        yield [name, f"{framed(PETS, site, views):.1f}", f"{turned * PETS.fps:.0f}"]


def wrong_poses(right: Footage) -> dict[str, Footage]:
    return {
        "right": right,
        "tilt 4° too high": right._replace(tilt=right.tilt + 4),
        "tilt 4° too low": right._replace(tilt=right.tilt - 4),
        "height 40% too great": right._replace(height=right.height * 1.4),
        "height 40% too small": right._replace(height=right.height * 0.6),
    }


def surveyed(footage: Footage, **camera: object) -> float:
    site = site_of(footage, **camera)
    return framed(footage, site, views_of(site, seconds=LEARNING + 40), LEARNING)


def pose_rows() -> Iterator[list[object]]:
    for right in (PETS, STADTMITTE):
        poses = wrong_poses(right)
        scores = [surveyed(each) for each in poses.values()]
        for name, score in zip(poses, scores, strict=True):
            yield [right.folder, name, f"{score:.1f}", f"{100 * score / scores[0]:.0f}"]


if __name__ == "__main__":
    figure = "labels framed whole at 2×, %"
    table("virtual_pets", ["steered by", figure, "turned, °/min"], policy_rows(site_of(PETS)))
    table("virtual_surveyed", ["video", "site file", figure, "of the right one, %"], pose_rows())
