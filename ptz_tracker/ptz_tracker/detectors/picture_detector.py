"""Boxes from the pictures of one PTZ camera, by the detector that the site file gives it."""

import numpy as np

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.site import Site
from ptz_tracker.detectors._scenery_watch import SceneryWatch
from ptz_tracker.detectors.base import labelled_boxes
from ptz_tracker.detectors.registry import make_detector
from ptz_tracker.health.freeze_watch import FreezeWatch
from ptz_tracker.measurements._labels import named_for_site
from ptz_tracker.settings import TrackerSettings

_BLANK = 2.0  # a sigma in grey levels; a real scene, however plain, varies by more


class PictureDetector:
    """Runs a PTZ camera's detector. `fault` says why its latest picture cannot be used."""

    def __init__(self, site: Site, camera: Camera, is_drawn: bool = False) -> None:
        """`is_drawn` says that its pictures come from somebody else's simulator."""
        self.fault = ""
        self.motion: SceneryMotion | None = None  # from the picture before, if it could be measured
        detector = make_detector(site, camera, TrackerSettings())
        if detector is None:
            raise InputError(f"camera {camera.name!r} takes outside detections, not images")
        self._site, self._camera, self._detector = site, camera, detector
        self._freeze, self._scenery = FreezeWatch(), SceneryWatch(camera)
        self._is_drawn = is_drawn or camera.is_simulated
        self.width_used = detector.width_used

    def detect(self, image: Image, time: float) -> Boxes:
        """The boxes in a BGR picture stamped at `time`, in seconds, in the model's `pixels`.

        The picture may be smaller or larger than those, but must have their shape. At a site
        with classes, each box has one: the site's, one like it, or `?` if only its size can tell.
        """
        scale = np.divide(self._camera.model.pixels, image.shape[1::-1])
        if abs(scale[0] / scale[1] - 1) > 0.02:  # more than rounding explains
            given = f"{image.shape[1]}×{image.shape[0]}"
            width, height = self._camera.model.pixels
            raise InputError(f"the picture is {given}, which is not the shape of {width}×{height}")
        rows, labels = labelled_boxes(self._detector, image, time)
        self.fault = self._fault_of(image, time) or self._detector.fault
        picture = Boxes(self._camera.name, time, rows * [*scale, *scale, 1])
        picture = named_for_site(picture, labels, self._site)
        self.motion = None if self.fault else self._scenery.motion_in(image, picture)
        return picture

    def _fault_of(self, image: Image, time: float) -> str:
        if self._is_drawn:  # such pictures may have no noise
            return ""
        if image[::4, ::4].std(axis=(0, 1)).max() < _BLANK:
            return "the picture is blank; is the lens covered?"
        return "the picture is frozen" if self._freeze.is_frozen(image, time) else ""
