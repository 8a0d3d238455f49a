"""From a recording to a calibration file, and a picture to check it by."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptz_calibrator.static_camera import WalkerCalibration, fit_camera
from ptz_core.arrays import Image
from ptz_core.descriptions.known_classes import class_of
from ptz_core.descriptions.target_class import PERSON
from ptz_core.errors import InputError
from ptz_tracker.measurements.scores import WEAKEST_SCORE, ScoreScale
from ptz_tracker.networks.network import Network
from ptz_tracker.recordings.recording import Recording
from ptz_tracker.walker_calibration.ground_grid import draw_ground_grid
from ptz_tracker.walker_calibration.walks import WalkCollector

_LEAST_PERIOD = 0.09  # seconds between the frames that the network looks at


class Knowns(NamedTuple):
    """What the user says of the camera and the walkers."""

    stature: float  # metres
    pixels: tuple[int, int] | None = None  # width and height; needed if there is no video
    view: float | None = None  # the horizontal angle of view, in radians
    min_score: float | None = None


def calibrate_from(
    recording: Recording,
    network: Network | None,
    knowns: Knowns,
    on_frame: Callable[[int], None] = lambda _: None,
) -> tuple[WalkerCalibration, Image]:
    """The calibration, and its grid on the busiest frame. Without a network, the recording's boxes.

    Raises `InputError` if the walkers do not give one.
    """
    collector, pixels = None, knowns.pixels
    scale = ScoreScale(knowns.min_score, is_known=network is not None)
    looked, busiest, shown = -math.inf, None, np.empty((0, 4))
    for number, time, image, boxes in recording.frames():
        on_frame(number)
        if image is not None:
            size = image.shape[1], image.shape[0]
            if size != (pixels := pixels or size):
                raise InputError("frame {} is {}×{}, not {}×{}".format(number, *size, *pixels))
            if network and time - looked >= _LEAST_PERIOD:
                looked, boxes = time, network.boxes(image, _people_in(network), WEAKEST_SCORE)
        if pixels is None:
            raise InputError("without a video, give the picture's size", key="--pixels")
        if boxes is not None:
            collector = collector or WalkCollector(pixels, scale)
            clear = collector.add(boxes, time)
            if len(clear) > len(shown):
                busiest, shown = image, clear
    assert collector and pixels  # a recording has at least one frame
    found = fit_camera(collector.walks(), pixels, knowns.stature, knowns.view)
    canvas = np.full((pixels[1], pixels[0], 3), 60, np.uint8) if busiest is None else busiest
    return found, draw_ground_grid(canvas, found.pinhole, shown, knowns.stature)


def _people_in(network: Network) -> int:
    people = (n for n, name in network.class_names.items() if class_of(name, [PERSON]))
    return next(people, 0)


def calibration_text(found: WalkerCalibration) -> str:
    """The YAML that `read_calibration` reads."""
    width, height = found.pinhole.pixels
    roll, pitch = math.degrees(found.roll.value), math.degrees(found.pitch.value)
    return (
        f"# From {found.walk_count} walks. The origin is under the camera, which faces along x.\n"
        + "".join(f"# {line}\n" for line in summary(found))
        + f"pixels: [{width}, {height}]\n"
        f"horizontal_fov_deg: {math.degrees(found.pinhole.field_of_view[0]):.2f}\n"
        f"position: [0, 0, {found.height.value:.3f}]\n"
        f"rpy_deg: [{roll:.2f}, {pitch:.2f}, 0]\n"
    )


def summary(found: WalkerCalibration) -> list[str]:
    """A line for each estimate, with its standard deviation."""
    view = math.degrees(found.pinhole.field_of_view[0])
    return [
        "height: {:.2f} ± {:.2f} m".format(*found.height),
        "tilt: {:.1f} ± {:.1f}° down".format(*np.degrees(found.pitch)),
        "roll: {:.1f} ± {:.1f}°".format(*np.degrees(found.roll)),
        "focal length: {:.0f} ± {:.0f} pixels, a view {:.0f}° wide".format(*found.focal, view),
    ]
