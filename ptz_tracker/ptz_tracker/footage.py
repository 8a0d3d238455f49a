"""Tracks through a recording from one camera, with no site and no ROS."""

import colorsys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import shapely

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import StaticCamera
from ptz_core.errors import InputError
from ptz_core.formats.calibration_file import read_calibration
from ptz_core.formats.files import atomic_output
from ptz_core.sites.schema import DetectorSection, SourceSection
from ptz_core.sites.site import Site
from ptz_tracker.recording import Recording
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

_CAMERA = "camera"
_HORIZON = 500.0  # metres
# A doubt that has passed is reported if it held for this share of the frames.
_LASTING = 0.2
_CODECS = {".mp4": "mp4v", ".avi": "MJPG"}


class TrackedBox(NamedTuple):
    """One track in one frame."""

    id: int
    box: Floats  # left, top, right and bottom, in pixels
    position: Floats  # x and y on the floor, in metres in the calibration's frame


Seen = TrackedBox  # its released name


class Footage:
    """A video, a file of detections or both, from one calibrated camera.

    `fps` is in frames a second; None takes the video's own time stamps. `faults` lists the frames
    of each fault.
    """

    def __init__(
        self,
        calibration: Path,
        detector: DetectorSection,
        video: Path | None,
        detections: Path | None,
        fps: float | None,
        settings: TrackerSettings | None = None,
    ) -> None:
        self._calibration = calibration
        self.pinhole = read_calibration(calibration)
        grid = np.indices((9, 9)).T / 8 * self.pinhole.pixels
        if self.pinhole.position[2] <= 0 or np.isnan(self.pinhole.on_plane(grid)).all():
            raise InputError(
                "the camera sees no floor; it must be above it, and positive pitch looks down",
                calibration,
            )
        self._recording = Recording(video, detections, fps)
        self.fps = self._recording.fps
        self.frame_count = self._recording.frame_count
        self._frames_done = 0
        self._doubts: dict[str, str] = {}  # the latest on each subject
        self._doubtful_frames: Counter[str] = Counter()
        self.faults: defaultdict[str, list[int]] = defaultdict(list)
        camera = StaticCamera.from_pinhole(
            _CAMERA, self.pinhole, source=SourceSection(type="video"), detector=detector
        )
        floor = shapely.Point(self.pinhole.position[:2]).buffer(_HORIZON).envelope
        self._tracker = Tracker(
            Site(path=calibration, floor=floor, static_cameras={_CAMERA: camera}), settings
        )

    @property
    def warnings(self) -> list[str]:
        """Why the tracks so far are not to be trusted, apart from `faults`."""
        current = self._tracker.warnings(_CAMERA)
        return [
            text
            for subject, text in self._doubts.items()
            if subject in current or self._doubtful_frames[subject] > _LASTING * self._frames_done
        ]

    def track(self) -> Iterator[tuple[int, Image | None, list[TrackedBox]]]:
        """Yield each frame's number, from 1, its BGR image if there is a video, and its tracks.

        It is online: no frame's answer uses a later frame.
        """
        tracker = self._tracker
        for frame, time, image, given in self._recording.frames():
            try:
                if given is not None:
                    tracker.process_boxes(_CAMERA, given, time, image)
                elif image is not None:
                    tracker.process(_CAMERA, image, time)
            except InputError as error:
                raise InputError(str(error), self._calibration) from None
            if fault := tracker.faults[_CAMERA]:
                self.faults[fault].append(frame)
            doubts = tracker.warnings(_CAMERA)
            self._doubts |= doubts
            self._doubtful_frames.update(doubts.keys())
            self._frames_done = frame
            boxes = tracker.boxes(_CAMERA)
            yield frame, image, [TrackedBox(t.id, box, t.position) for t, box in boxes]


@contextmanager
def annotated_video(
    path: Path, footage: Footage
) -> Iterator[Callable[[Image, list[TrackedBox]], None]]:
    """Yield a function that draws tracks on an image and adds it to an MP4 or AVI file."""
    codec = _CODECS.get(path.suffix.lower())
    if codec is None:
        raise InputError("an annotated video's name must end in .mp4 or .avi", path)
    with atomic_output(path) as draft:
        writer = cv2.VideoWriter(
            str(draft), cv2.VideoWriter.fourcc(*codec), footage.fps, footage.pinhole.pixels
        )
        if not writer.isOpened():
            raise InputError("cannot be written as a video", path)

        def draw(image: Image, targets: list[TrackedBox]) -> None:
            for number, box, _ in targets:
                left, top, right, bottom = box.round().astype(int).tolist()
                colour = [255 * part for part in colorsys.hsv_to_rgb(number * 0.618 % 1, 0.9, 1)]
                cv2.rectangle(image, (left, top), (right, bottom), colour, 2)
                cv2.putText(
                    image, str(number), (left, top - 4), cv2.FONT_HERSHEY_SIMPLEX, 0.6, colour, 2
                )
            writer.write(image)

        try:
            yield draw
        finally:
            writer.release()
