"""Images or boxes in, tracks out."""

import itertools
from collections.abc import Iterator

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.errors import InputError
from ptz_core.geometry.solids import at_height
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_tracker.detection import Detection
from ptz_tracker.detectors.boxes import boxes_to_detections
from ptz_tracker.detectors.registry import make_detector
from ptz_tracker.freeze_watch import FreezeWatch
from ptz_tracker.ground_tracker import GroundTracker, Target
from ptz_tracker.settings import TrackerSettings

# A detector's boxes vary more than people do, so each is drawn towards the usual size.
_SIZE_SHRINKAGE = 0.35
_BOX_PER_BODY_WIDTH = 1.55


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
        self._ground = GroundTracker(settings)
        self._since_report: set[str] = set()
        self._freezes = {name: FreezeWatch() for name in self.cameras}

    @property
    def time(self) -> float:
        """The time of the latest tracks, in seconds."""
        return self._ground.time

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
        mounted = self.cameras[camera]
        boxes = boxes[~(boxes[:, 4] < mounted.detector.min_score)]
        detections, lost = boxes_to_detections(mounted.pinhole, boxes, self._settings, image)
        self.faults[camera] = "a box is above the horizon, empty or not finite" if lost else ""
        return self._update(camera, detections, time)

    def boxes(self, camera: str) -> Iterator[tuple[Target, Floats]]:
        """Each published target that the camera has seen and still frames, with its box there.

        A box is left, top, right and bottom, in pixels.
        """
        pinhole = self.cameras[camera].pinhole
        targets = [target for target in self._ground.published() if camera in target.sizes]
        places = np.reshape([target.position for target in targets], (-1, 2))
        middles = at_height(places, self._settings.person_height / 2)
        sizes = np.reshape([target.sizes[camera] for target in targets], (-1, 2))
        usual = [_BOX_PER_BODY_WIDTH * self._settings.person_width, self._settings.person_height]
        sizes = sizes + _SIZE_SHRINKAGE * (usual - sizes)
        centres = pinhole.project(middles)
        halves = sizes * pinhole.focal_pixels / pinhole.depth(middles)[:, None] / 2
        framed = ((centres >= 0) & (centres <= pinhole.pixels)).all(axis=1)
        boxes = np.hstack([centres - halves, centres + halves])
        return itertools.compress(zip(targets, boxes, strict=True), np.ravel(framed))

    def _update(self, camera: str, detections: list[Detection], time: float) -> list[Track] | None:
        self._ground.update(detections, time - self.cameras[camera].source.delay_s, camera)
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
