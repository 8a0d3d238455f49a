"""The frames of a video, of a file of detections, or of both together."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.errors import InputError
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.video import VideoFile
from ptz_tracker.recordings.detection_file import read_classified_detections

_NO_BOXES = Boxes("", 0.0, np.empty((0, 5)))


class Frame(NamedTuple):
    """One moment of a recording."""

    number: int  # from 1
    time: float  # in seconds
    image: Image | None  # BGR, if there is a video
    boxes: Floats | None  # rows of left, top, right, bottom and score, if there are detections


class Recording:
    """To be read once. `fps`, in frames a second, overrides the video's own time stamps."""

    def __init__(
        self,
        video: Path | None,
        detections: Path | None,
        fps: float | None,
        targets: Sequence[TargetClass] = (PERSON,),
    ) -> None:
        self._video = VideoFile(video) if video else None
        self._boxes = read_classified_detections(detections, targets) if detections else None
        self._has_own_stamps = not fps
        self.fps = fps or (self._video.fps if self._video else 0.0)
        if not 0 < self.fps < 1e4:
            raise InputError("give the frame rate with --fps")
        self.frame_count = self._video.frame_count if self._video else max(self._boxes or [0])

    def classes_in(self, frame: int) -> tuple[str, ...]:
        """Those of a frame's boxes; empty if only people are tracked."""
        return (self._boxes or {}).get(frame, _NO_BOXES).classes

    def frames(self) -> Iterator[Frame]:
        """Raises `InputError` at the end if the video is cut short."""
        blanks = ((0.0, None) for _ in range(self.frame_count))
        pictures = self._video.timed_frames() if self._video else blanks
        number = 0
        for number, (stamp, image) in enumerate(pictures, start=1):
            time = stamp if self._has_own_stamps else number / self.fps
            boxes = None if self._boxes is None else self._boxes.get(number, _NO_BOXES).rows
            yield Frame(number, time, image, boxes)
        if self._video and max(self._boxes or [0]) > number:
            raise InputError(f"ends at frame {number}, but the detections go on", self._video.path)
