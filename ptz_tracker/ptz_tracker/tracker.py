"""Images or boxes in, tracks out."""

from collections.abc import Iterator

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_tracker.detection import Detection
from ptz_tracker.detectors.base import USE_A_NETWORK
from ptz_tracker.detectors.boxes import BoxReader
from ptz_tracker.detectors.registry import make_detector
from ptz_tracker.flicker_watch import FlickerWatch
from ptz_tracker.freeze_watch import FreezeWatch
from ptz_tracker.ground_tracker import GroundTracker, Target
from ptz_tracker.scores import ScoreScale
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.track_boxes import box_of


class Tracker:
    """Tracks people on the floor from a site's static cameras.

    `cameras` holds those in use, and `faults` what was wrong with each one's latest frame.
    """

    def __init__(self, site: Site, settings: TrackerSettings | None = None) -> None:
        self._settings = settings = settings or TrackerSettings()
        for name in set(settings.cameras) - site.static_cameras.keys():
            raise InputError(f"no static camera is called {name!r}", site.path)
        self.cameras = {n: site.static_cameras[n] for n in settings.cameras or site.static_cameras}
        if not self.cameras:
            raise InputError("tracking needs a static camera", site.path, key="static_cameras")
        self.faults = dict.fromkeys(self.cameras, "")  # of each camera's latest frame
        self._detectors = {
            name: make_detector(site, camera, settings) for name, camera in self.cameras.items()
        }
        self._readers = {
            name: BoxReader(c.pinhole, settings, ScoreScale(c.detector.given("min_score")))
            for name, c in self.cameras.items()
        }
        self._ground = GroundTracker(settings)
        self._since_report: set[str] = set()
        self._freezes = {name: FreezeWatch() for name in self.cameras}
        self._flickers = {name: FlickerWatch() for name in self.cameras}

    @property
    def time(self) -> float:
        """The time of the latest tracks, in seconds."""
        return self._ground.time

    def warnings(self, camera: str) -> dict[str, str]:
        """Why a camera's recent tracks are not to be trusted, by subject."""
        found = self._readers[camera].warnings
        if detector := self._detectors[camera]:
            found |= detector.warnings
        if self._flickers[camera].is_flickering:
            is_background = self.cameras[camera].detector.type == "background"
            advice = USE_A_NETWORK if is_background else "check the detector and the frame rate"
            found["flicker"] = f"tracks flicker, and most last under a second; {advice}"
        return found

    def process(self, camera: str, image: Image, time: float) -> list[Track] | None:
        """Take a camera's BGR image, which arrived at `time`, in seconds.

        Returns the tracks, in the site frame, once every camera has had its turn or one has had a
        second; otherwise None. The tracks' time is earlier by the source's `delay_s`.
        """
        detector = self._detectors[camera]
        if detector is None:
            raise InputError(f"camera {camera!r} takes outside detections, not images")
        self._check_size(camera, image)
        if self._is_frozen(camera, image, time):
            self.faults[camera] = "the picture is frozen"
            return self._update(camera, [], time)
        known = np.reshape([target.position for target in self._ground.published()], (-1, 2))
        detections = detector.detect(image, time, known)
        self.faults[camera] = detector.fault
        return self._update(camera, detections, time)

    def process_boxes(
        self, camera: str, boxes: Floats, time: float, image: Image | None = None
    ) -> list[Track] | None:
        """As `process`, for boxes from an outside detector. An image adds colour.

        The rows are left, top, right and bottom in pixels, and a score from 0 to 1.
        """
        if image is not None:
            self._check_size(camera, image)
        detections = self._readers[camera].read(boxes, time, image)
        self.faults[camera] = self._readers[camera].fault
        return self._update(camera, detections, time)

    def boxes(self, camera: str) -> Iterator[tuple[Target, Floats]]:
        """Each published target that the camera has seen and still frames, with its box there.

        A box is left, top, right and bottom, in pixels.
        """
        pinhole = self.cameras[camera].pinhole
        seen = [target for target in self._ground.published() if camera in target.sizes]
        boxes = [(target, box_of(target, camera, pinhole, self._settings)) for target in seen]
        return ((target, box) for target, box in boxes if box is not None)

    def _update(self, camera: str, detections: list[Detection], time: float) -> list[Track] | None:
        self._ground.update(detections, time - self.cameras[camera].source.delay_s, camera)
        self._flickers[camera].add(t for t in self._ground.targets if t.id and camera in t.sizes)
        is_second_turn = camera in self._since_report
        self._since_report.add(camera)
        if self._since_report == self.cameras.keys():
            self._since_report = set()
        elif not is_second_turn:
            return None
        return self._ground.tracks()

    def _check_size(self, camera: str, image: Image) -> None:
        width, height = self.cameras[camera].pixels
        if image.shape[:2] != (height, width):
            given = f"{image.shape[1]}×{image.shape[0]}"
            raise InputError(f"the image is {given}, but the calibration is for {width}×{height}")

    def _is_frozen(self, camera: str, image: Image, time: float) -> bool:
        is_drawn = self.cameras[camera].source.type == "sim"
        return not is_drawn and self._freezes[camera].is_frozen(image, time)
