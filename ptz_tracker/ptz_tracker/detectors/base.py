"""The base class of detectors, and what one is built from."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ptz_core._parts import PartFailed, blamed_on, path_of
from ptz_core.arrays import Bools, Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.known_classes import plain_label
from ptz_core.formats.validation import Section
from ptz_core.sites.schema import DetectorSection
from ptz_core.sites.site import Site
from ptz_tracker.measurements._labels import BY_SIZE
from ptz_tracker.measurements.box_reader import BoxReader
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.measurements.scores import ScoreScale
from ptz_tracker.settings import TrackerSettings

USE_A_NETWORK = "run `ptz model fetch`, and use the `onnx` detector in place of `background`"
SIZE_LABELS = ("", BY_SIZE)  # the site's first class, and whichever has the box's size


@dataclass(frozen=True)
class DetectorSetup:
    """What is known about the camera that a detector is made for."""

    site: Site
    section: DetectorSection  # the camera's `detector` in the site file
    options: Any  # its `options`, as an instance of the detector's `Options`
    pinhole: Pinhole  # of a PTZ camera, at its home view
    settings: TrackerSettings
    is_ptz: bool  # or a rough static camera; only `boxes` is called, and `pinhole` is no guide


class BoxDetector(ABC):
    """Finds targets in one camera's images. A subclass needs only `boxes`."""

    class Options(Section):
        """The detector's own keys, under `detector.options`."""

    fault = ""  # why the latest image gave nothing, if that was the image's fault
    has_unit_scores = False  # if its scores surely run from 0 to 1, low ones are never scaled up
    width_used = 0  # pixels to which it shrinks a wider picture anyway; zero if it uses them all
    labels: Sequence[str] = ()  # the names of its classes, by number; else the numbers are COCO's

    def __init__(
        self,
        pinhole: Pinhole,
        settings: TrackerSettings,
        options: Any = None,
        min_score: float | None = None,
    ) -> None:
        self.pinhole, self.settings, self.options = pinhole, settings, options
        self._reader = BoxReader(pinhole, settings, ScoreScale(min_score, self.has_unit_scores))

    @property
    def warnings(self) -> dict[str, str]:
        """Reasons to distrust its recent detections, by subject."""
        return self._reader.warnings

    @classmethod
    def for_camera(cls, setup: DetectorSetup) -> "BoxDetector":
        """Make the detector of one camera. Raises `InputError` if it cannot work."""
        return cls(setup.pinhole, setup.settings, setup.options, setup.section.given("min_score"))

    @abstractmethod
    def boxes(self, image: Image, time: float) -> Floats:
        """Rows of left, top, right and bottom, in the BGR image's pixels, and a score of 0 to 1.

        `time` is the image's stamp in seconds. A sixth entry in every row gives its class, as a
        name or a number. Without one, all are of the site's first class.
        """

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        """The boxes, put on the floor. Only for a static camera.

        `tracked` holds x and y of the targets already known, in metres in the site frame.
        """
        rows, labels = labelled_boxes(self, image, time)
        return self._reader.read(rows, time, image, labels=labels)

    def _of_unknown_class(self, rows: Floats, is_unknown: Bools | bool = True) -> Floats:
        """For a detector whose `labels` are `SIZE_LABELS`: rows that leave it to their size."""
        if len(self.settings.targets) == 1:
            return rows
        return np.column_stack([rows, np.broadcast_to(is_unknown, len(rows))])


def checked_boxes(detector: BoxDetector, image: Image, time: float) -> Floats:
    """A detector's `boxes`. If another package's detector fails, `PartFailed` says how."""
    return labelled_boxes(detector, image, time)[0]


def labelled_boxes(
    detector: BoxDetector, image: Image, time: float
) -> tuple[Floats, tuple[str, ...]]:
    """The same as rows of five, with the label of each if the detector gives any."""
    with blamed_on("detector", path_of(detector)):
        answer = detector.boxes(image, time)
    labels: tuple[str, ...] = ()
    try:
        table = np.asarray(answer)
        if table.shape[1:] == (6,):
            names = {str(number): str(name) for number, name in enumerate(detector.labels)}
            sixth = [plain_label(str(label)) for label in table[:, 5]]
            table, labels = table[:, :5], tuple(names.get(label, label) for label in sixth)
        rows = table.astype(float)
    except (TypeError, ValueError, RuntimeError):  # the last is from a tensor that needs detaching
        rows = np.zeros(())
    if rows.shape[1:] != (5,) and rows.shape[:1] != (0,):
        given = f"the shape {rows.shape}" if rows.ndim else reprlib.repr(answer)
        raise _bad_answer(detector, f"{given}, not rows of left, top, right, bottom and score")
    if not np.isfinite(rows).all():
        raise _bad_answer(detector, "a box that is not finite")
    return rows if len(rows) else np.empty((0, 5)), labels


def checked_detections(
    detector: BoxDetector, image: Image, time: float, tracked: Floats
) -> list[Detection]:
    """The same for `detect`, which a detector may override."""
    with blamed_on("detector", path_of(detector)):
        detections = detector.detect(image, time, tracked)
    try:
        if all(np.isfinite(d.position + d.covariance).all() for d in detections):
            return detections
    except (AttributeError, TypeError, ValueError):
        pass
    raise _bad_answer(detector, f"{reprlib.repr(detections)}, not a list of finite detections")


def _bad_answer(detector: BoxDetector, what: str) -> PartFailed:
    return PartFailed(f"the detector {path_of(detector)} returned {what}")
