"""The base class of detectors, and what one is built from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.formats.validation import Section
from ptz_core.sites.schema import DetectorSection
from ptz_core.sites.site import Site
from ptz_tracker.detection import Detection
from ptz_tracker.detectors.boxes import BoxReader
from ptz_tracker.scores import ScoreScale
from ptz_tracker.settings import TrackerSettings

USE_A_NETWORK = "run `ptz model fetch`, and use the `onnx` detector in place of `background`"


@dataclass(frozen=True)
class DetectorSetup:
    """What is known about the camera that a detector is made for."""

    site: Site
    section: DetectorSection  # the camera's `detector` in the site file
    options: Any  # its `options`, as an instance of the detector's `Options`
    pinhole: Pinhole  # of a PTZ camera, at its home view
    settings: TrackerSettings
    is_ptz: bool


class BoxDetector(ABC):
    """Finds targets in one camera's images. A subclass needs only `boxes`."""

    class Options(Section):
        """The detector's own keys, under `detector.options`."""

    fault = ""  # why the latest image gave nothing, if that was the image's fault
    has_unit_scores = False  # if its scores surely run from 0 to 1, low ones are never scaled up

    def __init__(
        self,
        pinhole: Pinhole,
        settings: TrackerSettings,
        options: Any = None,
        min_score: float | None = None,
    ) -> None:
        self.pinhole = pinhole
        self.settings = settings
        self.options = options
        self._reader = BoxReader(pinhole, settings, ScoreScale(min_score, self.has_unit_scores))

    @property
    def warnings(self) -> dict[str, str]:
        """Why its recent detections are not to be trusted, by subject."""
        return self._reader.warnings

    @classmethod
    def for_camera(cls, setup: DetectorSetup) -> "BoxDetector":
        """Make the detector of one camera. Raises `InputError` if it cannot work."""
        return cls(setup.pinhole, setup.settings, setup.options, setup.section.given("min_score"))

    @abstractmethod
    def boxes(self, image: Image, time: float) -> Floats:
        """Rows of left, top, right and bottom, in the BGR image's pixels, and a score of 0 to 1.

        `time` is the image's stamp in seconds.
        """

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        """The boxes, put on the floor. Only for a static camera.

        `tracked` holds x and y of the targets already known, in metres in the site frame.
        """
        return self._reader.read(self.boxes(image, time), time, image)
