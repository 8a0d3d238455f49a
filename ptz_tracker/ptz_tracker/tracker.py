"""Images or boxes in, tracks out."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import CorrectedSite, Corrections
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import Look
from ptz_core.tracking.tracks import Track
from ptz_tracker.detectors.base import USE_A_NETWORK, checked_detections, labelled_boxes
from ptz_tracker.detectors.person_finder import person_boxes
from ptz_tracker.detectors.registry import make_detector
from ptz_tracker.health.flicker_watch import FlickerWatch
from ptz_tracker.health.freeze_watch import FreezeWatch
from ptz_tracker.measurements._labels import named_for_site
from ptz_tracker.measurements.box_reader import BoxReader
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.measurements.ptz_feed import PtzFeed
from ptz_tracker.measurements.scores import ScoreScale
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking._group_trackers import GroupTrackers
from ptz_tracker.tracking.ground_tracker import GroundTracker
from ptz_tracker.tracking.target import Target
from ptz_tracker.tracking.track_boxes import box_of

_HEARTBEAT = 0.4  # seconds; with PTZ cameras, tracks are reported this often even without pictures


class Tracker:
    """Tracks a site's classes of target on the floor from its static or PTZ cameras, or both.

    `cameras` holds the static ones in use, and `faults` what was wrong with each one's latest
    frame. For those in `ptz_cameras`, call `note_view` and `note_boxes`, and then `poll`.
    """

    def __init__(
        self, site: Site, settings: TrackerSettings | None = None, topics_are_drawn: bool = False
    ) -> None:
        """`topics_are_drawn` says that sources of type `topic` come from a simulator."""
        self._drawn_sources = ("sim", "topic") if topics_are_drawn else ("sim",)
        self._settings = settings = (settings or TrackerSettings()).for_site(site)
        for name in set(settings.cameras) - site.static_cameras.keys() - site.cameras.keys():
            raise InputError(f"no static camera is called {name!r}, and no PTZ camera", site.path)
        names = settings.cameras or site.static_cameras
        self.cameras = {n: site.static_cameras[n] for n in names if n in site.static_cameras}
        self.ptz_cameras = {n: site.cameras[n] for n in names if n in site.cameras}
        if not names:
            raise InputError("tracking needs a static camera", site.path, key="static_cameras")
        self.faults = dict.fromkeys(self.cameras, "")  # of each camera's latest frame
        self._detectors = {n: make_detector(site, c, settings) for n, c in self.cameras.items()}
        self._readers = {
            name: BoxReader(c.pinhole, settings, ScoreScale(c.detector.given("min_score")))
            for name, c in self.cameras.items()
        }
        self._ground = GroundTracker(settings)  # of the static cameras alone
        self._corrected = CorrectedSite(site)
        self._feeds = {n: PtzFeed(n, self._corrected, settings) for n in self.ptz_cameras}
        self._joint = GroupTrackers(self._corrected, settings) if self.ptz_cameras else None
        self._static_boxes = deque[Boxes](maxlen=2 * len(self.cameras) * site.has_rough_static)
        self._reported = -math.inf
        self._since_report: set[str] = set()
        self._freezes = {name: FreezeWatch() for name in self.cameras}
        self._flickers = {name: FlickerWatch() for name in self.cameras}

    @property
    def time(self) -> float:
        """The time of the latest tracks, in seconds."""
        return self._reported if self._joint else self._ground.time

    @property
    def groups(self) -> dict[int, str]:
        """The group of each track that is not in the site's own frame; see `Uncertainty.group`."""
        return self._joint.groups if self._joint else {}

    def warnings(self, camera: str) -> dict[str, str]:
        """Reasons to distrust a camera's recent tracks, by subject."""
        if camera in self._feeds:
            reader = self._feeds[camera].reader
            return reader.warnings | ({"boxes": reader.malformed} if reader.malformed else {})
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

        Returns the tracks, in the site frame, once every camera has given a picture, or one has
        given two; otherwise None. The tracks' time is earlier by the source's `delay_s`.
        """
        detector = self._detectors[camera]
        if detector is None:
            raise InputError(f"camera {camera!r} takes outside detections, not images")
        self._check_size(camera, image)
        is_drawn = self.cameras[camera].source.type in self._drawn_sources  # they may be exact
        if not is_drawn and self._freezes[camera].is_frozen(image, time):
            self.faults[camera] = "the picture is frozen"
            return self._update(camera, [], time)
        if self.cameras[camera].is_rough:
            rows, labels = labelled_boxes(detector, image, time)
            tracks = self.process_boxes(camera, rows, time, image, labels)
            self.faults[camera] = detector.fault or self.faults[camera]
            return tracks
        known = np.reshape([target.position for target in self._ground.published()], (-1, 2))
        detections = checked_detections(detector, image, time, known)
        self.faults[camera] = detector.fault
        if self._static_boxes.maxlen and not detector.fault:
            self._static_boxes.append(self._as_boxes(camera, detections, time))
        return self._update(camera, detections, time)

    def process_boxes(
        self,
        camera: str,
        boxes: Floats,
        time: float,
        image: Image | None = None,
        classes: Sequence[str] = (),
    ) -> list[Track] | None:
        """As `process`, for boxes from an outside detector. An image adds colour.

        The rows are left, top, right and bottom in pixels, and a score from 0 to 1. `classes`
        are their labels, without which all are of the site's first class.
        """
        if image is not None:
            self._check_size(camera, image)
        reader, static = self._readers[camera], self.cameras[camera]
        detections = reader.read(boxes, time, image, static.pinhole, classes)
        self.faults[camera] = reader.malformed if static.is_rough else reader.fault
        if self._static_boxes.maxlen:
            picture = Boxes(camera, time, boxes)
            self._static_boxes.append(named_for_site(picture, classes, self._corrected.nominal))
        return self._update(camera, detections, time)

    def note_view(
        self, camera: str, view: View, time: float, platform: tuple[Floats, Floats] | None = None
    ) -> None:
        """What a PTZ camera reported; for one with a `frame`, also its position and rotation."""
        self._feeds[camera].note_view(view, time, platform)

    def note_boxes(self, picture: Boxes) -> None:
        """Take in the boxes of a PTZ camera's picture, stamped on its arrival."""
        self._feeds[picture.camera].note_boxes(picture)

    def correct(self, corrections: Corrections) -> None:
        """Place the boxes of PTZ cameras, and of rough static ones, with these from now on."""
        before = dict(self._corrected.site.located_cameras)
        for camera in self._corrected.update(corrections):
            if self._joint and camera.name in before:
                self._joint.move_with(before[camera.name], camera)
        if self._joint:
            self._joint.regroup()
        static = self._corrected.site.static_cameras
        self.cameras |= {name: static[name] for name in self.cameras if static[name].is_rough}

    def static_boxes(self) -> list[Boxes]:
        """The static cameras' boxes since the last call, if the survey needs them."""
        return [self._static_boxes.popleft() for _ in range(len(self._static_boxes))]

    def poll(self, now: float) -> list[Track] | None:
        """Use the PTZ pictures that have come. Returns the tracks at `now` if a report is due.

        Each one's `priority` falls with the chance that it is still there, and as it stands still.
        """
        if not self._joint:
            return None
        ready = [(each, name) for name, feed in self._feeds.items() for each in feed.take(now)]
        is_due = abs(now - self._reported) >= _HEARTBEAT
        for exposure, name in sorted(ready, key=lambda pair: pair[0].time):
            known = set(self._joint.published())
            self._joint.take_picture(exposure.detections, exposure.time, name, exposure.pinhole)
            is_due |= not known.issuperset(self._joint.published())  # a newcomer cannot wait
            is_due |= not self.cameras and self._ends_a_round(name)
        if not is_due:
            return None
        self._reported = now
        return self._joint.tracks_at(now)

    def looks(self, now: float) -> list[Look]:
        """Where each PTZ camera looks, and whether its pictures can be used."""
        return [Look(name, feed.view, feed.fault(now)) for name, feed in self._feeds.items()]

    def static_tracks(self) -> list[Track]:
        """The tracks as the static cameras alone have them, by which PTZ cameras are calibrated."""
        return self._ground.tracks()

    def boxes(self, camera: str) -> Iterator[tuple[Target, Floats]]:
        """Each published target that the camera has seen and still frames, with its box there.

        A box is left, top, right and bottom, in pixels.
        """
        pinhole = self.cameras[camera].pinhole
        seen = [target for target in self._ground.published() if camera in target.sizes]
        boxes = [(target, box_of(target, camera, pinhole, self._settings)) for target in seen]
        return ((target, box) for target, box in boxes if box is not None)

    def _as_boxes(self, camera: str, detections: list[Detection], time: float) -> Boxes:
        """For the survey: people as outlines at their places, and the others as they were found."""
        found, settings = [each for each in detections if each.can_start], self._settings
        places = np.reshape([each.position for each in found], (-1, 2))
        rows = np.c_[
            person_boxes(self.cameras[camera].pinhole, places, settings), np.ones(len(found))
        ]
        for row, each in zip(rows, found, strict=True):
            if each.box is not None and each.kind not in (None, settings.targets.get("person")):
                row[:4] = each.box
        names = [(each.kind or settings.target).name for each in found if settings.has_classes]
        return Boxes(camera, time, rows).with_classes(names)

    def _update(self, camera: str, detections: list[Detection], time: float) -> list[Track] | None:
        exposed, pinhole = time - self.cameras[camera].source.delay_s, self.cameras[camera].pinhole
        if not self._ground.update(detections, exposed, camera):
            self.faults[camera] = "its clock has jumped, and those of the other cameras have not"
            return None
        self._flickers[camera].add(t for t in self._ground.targets if t.id and camera in t.sizes)
        if not self._joint:
            return self._ground.tracks() if self._ends_a_round(camera) else None
        if self.faults[camera] == "" or detections:  # a bad picture is no evidence of absence
            sure = [replace(detection, is_doubtful=False) for detection in detections]
            self._joint.take_picture(sure, exposed, camera, pinhole)
        if not self._ends_a_round(camera):
            return None
        self._reported = max(time, self._joint.time)  # a late camera must not set the time back
        return self._joint.tracks_at(self._reported)

    def _ends_a_round(self, camera: str) -> bool:
        """Whether every camera has given a picture since the last report, or this one two."""
        is_second_turn = camera in self._since_report
        self._since_report.add(camera)
        if self._since_report == (self.cameras or self.ptz_cameras).keys():
            self._since_report = set()
            return True
        return is_second_turn

    def _check_size(self, camera: str, image: Image) -> None:
        width, height = self.cameras[camera].pixels
        if image.shape[:2] != (height, width):
            given = f"{image.shape[1]}×{image.shape[0]}"
            raise InputError(f"the image is {given}, but the calibration is for {width}×{height}")
