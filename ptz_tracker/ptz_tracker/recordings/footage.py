"""Tracks through a recording from one camera, with no site and no ROS."""

import colorsys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import shapely

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import StaticCamera
from ptz_core.descriptions.ground import LEVEL
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.errors import InputError
from ptz_core.formats.calibration_file import read_calibration
from ptz_core.formats.files import atomic_output
from ptz_core.sites.schema import DetectorSection, SourceSection
from ptz_core.sites.site import Site
from ptz_tracker.recordings.recording import Recording
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

_CAMERA = "camera"
_HORIZON = 500.0  # metres of floor around the camera, since a recording has no floor plan
# A warning that no longer holds is still reported if it held for this share of the frames.
_LASTING = 0.2
_GRID = np.indices((9, 9)).T / 8  # points all over a picture, as shares of its size
_CODECS = {".mp4": "mp4v", ".avi": "MJPG"}
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class TrackedBox(NamedTuple):
    """One track in one frame."""

    id: int
    box: Floats  # left, top, right and bottom, in pixels
    position: Floats  # x and y on the floor, in metres in the calibration's frame


class Footage:
    """A video, a file of detections or both, from one calibrated camera.

    `fps` is in frames a second; None takes the video's own time stamps. `faults` lists the frames
    of each fault. Of several `targets`, `classes` has each track's latest, by its id.
    """

    def __init__(
        self,
        calibration: Path,
        detector: DetectorSection,
        video: Path | None,
        detections: Path | None,
        fps: float | None,
        settings: TrackerSettings | None = None,
        targets: Sequence[TargetClass] = (PERSON,),
    ) -> None:
        self._calibration = calibration
        self.pinhole = read_calibration(calibration)
        position, rays = self.pinhole.position, self.pinhole.rays(_GRID * self.pinhole.pixels)
        if LEVEL.height_of(position) <= 0 or np.isnan(LEVEL.meet(position, rays)).all():
            cause = "the camera sees no floor; it must be above it, and positive pitch looks down"
            raise InputError(cause, calibration)
        self._recording = Recording(video, detections, fps, targets)
        self.fps = self._recording.fps
        self.frame_count = self._recording.frame_count
        self._frames_done = 0
        self._warnings: dict[str, str] = {}  # the latest on each subject
        self._warned_frames: Counter[str] = Counter()
        self.faults: defaultdict[str, list[int]] = defaultdict(list)
        source = SourceSection(type="video")
        camera = StaticCamera.from_pinhole(_CAMERA, self.pinhole, source=source, detector=detector)
        floor = shapely.Point(position[:2]).buffer(_HORIZON).envelope
        site = Site(
            path=calibration,
            floor=floor,
            static_cameras={_CAMERA: camera},
            target=targets[0],
            other_targets=tuple(targets[1:]),
        )
        self.classes: dict[int, str] = {}
        self._has_several = len(targets) > 1
        self._tracker = Tracker(site, settings)

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the tracks so far, apart from `faults`."""
        current = self._tracker.warnings(_CAMERA)
        return [
            text
            for subject, text in self._warnings.items()
            if subject in current or self._warned_frames[subject] > _LASTING * self._frames_done
        ]

    def track(self) -> Iterator[tuple[int, Image | None, list[TrackedBox]]]:
        """Yield each frame's number, from 1, its BGR image if there is a video, and its tracks.

        It is online: no frame's answer uses a later frame.
        """
        tracker = self._tracker
        for frame, time, image, given in self._recording.frames():
            try:
                if given is not None:
                    tracker.process_boxes(
                        _CAMERA, given, time, image, self._recording.classes_in(frame)
                    )
                elif image is not None:
                    tracker.process(_CAMERA, image, time)
            except InputError as error:
                raise InputError(str(error), self._calibration) from None
            if fault := tracker.faults[_CAMERA]:
                self.faults[fault].append(frame)
            warnings = tracker.warnings(_CAMERA)
            self._warnings |= warnings
            self._warned_frames.update(warnings.keys())
            self._frames_done = frame
            boxes = list(tracker.boxes(_CAMERA))
            self.classes |= {t.id: t.kind.name for t, _ in boxes if t.kind and self._has_several}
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
        fourcc = cv2.VideoWriter.fourcc(*codec)
        writer = cv2.VideoWriter(str(draft), fourcc, footage.fps, footage.pinhole.pixels)
        if not writer.isOpened():
            raise InputError("cannot be written as a video", path)

        def draw(image: Image, targets: list[TrackedBox]) -> None:
            for number, box, _ in targets:
                left, top, right, bottom = box.round().astype(int).tolist()
                hue = number * 0.618 % 1  # the golden ratio keeps successive hues apart
                colour = [255 * part for part in colorsys.hsv_to_rgb(hue, 0.9, 1)]
                cv2.rectangle(image, (left, top), (right, bottom), colour, 2)
                text = f"{number} {footage.classes.get(number, '')}"
                cv2.putText(image, text, (left, top - 4), _FONT, 0.6, colour, 2)
            writer.write(image)

        try:
            yield draw
        finally:
            writer.release()
