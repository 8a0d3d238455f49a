"""Tracks through a recording from one camera, with no site and no ROS."""

import colorsys
import itertools
from collections import defaultdict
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
from ptz_core.pictures.video import VideoFile
from ptz_core.sites.schema import DetectorSection, SourceSection
from ptz_core.sites.site import Site
from ptz_tracker.detection_file import read_detections
from ptz_tracker.tracker import Tracker

_CAMERA = "camera"
_HORIZON = 500.0  # metres
_CODECS = {".mp4": "mp4v", ".avi": "MJPG"}


class TrackedBox(NamedTuple):
    """One track in one frame."""

    id: int
    box: Floats  # left, top, right and bottom, in pixels
    position: Floats  # x and y on the floor, in metres in the calibration's frame


Seen = TrackedBox  # its released name


class Footage:
    """A video, a file of detections or both, from one calibrated camera.

    `fps` is in frames a second; None takes the video's. `faults` lists the frames of each fault.
    """

    def __init__(
        self,
        calibration: Path,
        detector: DetectorSection,
        video: Path | None,
        detections: Path | None,
        fps: float | None,
    ) -> None:
        self._calibration = calibration
        self.pinhole = read_calibration(calibration)
        grid = np.indices((9, 9)).T / 8 * self.pinhole.pixels
        if self.pinhole.position[2] <= 0 or np.isnan(self.pinhole.on_plane(grid)).all():
            raise InputError(
                "the camera sees no floor; it must be above it, and positive pitch looks down",
                calibration,
            )
        self._video = VideoFile(video) if video else None
        self._boxes = read_detections(detections) if detections else None
        self.fps = fps or (self._video.fps if self._video else 0.0)
        if not 0 < self.fps < 1e4:
            raise InputError("give the frame rate with --fps")
        self.frame_count = self._video.frame_count if self._video else max(self._boxes or [0])
        self.faults: defaultdict[str, list[int]] = defaultdict(list)
        camera = StaticCamera.from_pinhole(
            _CAMERA, self.pinhole, source=SourceSection(type="video"), detector=detector
        )
        floor = shapely.Point(self.pinhole.position[:2]).buffer(_HORIZON).envelope
        self._tracker = Tracker(
            Site(path=calibration, floor=floor, static_cameras={_CAMERA: camera})
        )

    def track(self) -> Iterator[tuple[int, Image | None, list[TrackedBox]]]:
        """Yield each frame's number, from 1, its BGR image if there is a video, and its tracks.

        It is online: no frame's answer uses a later frame.
        """
        tracker, frame = self._tracker, 0
        images = self._video.frames() if self._video else itertools.repeat(None, self.frame_count)
        for frame, image in enumerate(images, start=1):
            try:
                if self._boxes is not None:
                    tracker.process_boxes(
                        _CAMERA, self._boxes.get(frame, np.empty((0, 5))), frame / self.fps, image
                    )
                elif image is not None:
                    tracker.process(_CAMERA, image, frame / self.fps)
            except InputError as error:
                raise InputError(str(error), self._calibration) from None
            if fault := tracker.faults[_CAMERA]:
                self.faults[fault].append(frame)
            boxes = tracker.boxes(_CAMERA)
            yield frame, image, [TrackedBox(t.id, box, t.position) for t, box in boxes]
        if self._video and max(self._boxes or [0]) > frame:
            raise InputError(f"ends at frame {frame}, but the detections go on", self._video.path)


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
