"""Finds targets with a YOLO network in an ONNX file."""

from pathlib import Path

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.target_class import PERSON
from ptz_core.errors import InputError
from ptz_core.sites.schema import DetectorSection
from ptz_tracker.detectors.base import BoxDetector, DetectorSetup
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.measurements.scores import LEAST_SHARED_SCORE, WEAKEST_SCORE
from ptz_tracker.networks._class_names import choose_classes
from ptz_tracker.networks._normalisation import Normalisation
from ptz_tracker.networks.model_cache import cached_model
from ptz_tracker.networks.network import load_network
from ptz_tracker.settings import TrackerSettings


class YoloDetector(BoxDetector):
    """Finds the site's classes with the ONNX model at `path`. Raises `InputError` if it cannot."""

    class Options(BoxDetector.Options):
        """The keys of `detector.options`."""

        normalisation: Normalisation | None = None  # of its input; None finds it from the pictures

    has_unit_scores = True

    def __init__(
        self, path: Path, spec: DetectorSection, pinhole: Pinhole, settings: TrackerSettings
    ) -> None:
        super().__init__(pinhole, settings, min_score=spec.given("min_score"))
        self._spec = spec
        normalisation = self.Options(**spec.options).normalisation
        self.network = load_network(path, spec.given("input_size"), normalisation)
        width, height = pinhole.pixels
        self.width_used = round(min(self.network.size[0], self.network.size[1] * width / height))
        names, count = self.network.class_names, self.network.layout.class_count
        try:
            self._classes = choose_classes(names, count, settings.targets, spec.given("class_id"))
        except InputError as error:
            raise InputError(error.cause, path) from None
        self.labels = list(dict.fromkeys(self._classes.values()))

    @property
    def warnings(self) -> dict[str, str]:
        found = dict(super().warnings)
        if kind := self.network.found_normalisation:
            found["normalisation"] = (
                f"{self.network.path.name} sees nobody with its family's normalisation, so it gets "
                f"`{kind}`; a site can say so in `detector.options.normalisation`"
            )
        return found

    @classmethod
    def for_camera(cls, setup: DetectorSetup) -> BoxDetector:
        model = setup.section.model
        path = setup.site.path.parent / model if model else cached_model()
        return cls(path, setup.section, setup.pinhole, setup.settings)

    def boxes(self, image: Image, time: float = 0.0) -> Floats:
        least = self._spec.min_score
        if not self.settings.has_classes:
            return self._rows(image, least)[:, :5]
        rows = self._rows(image, self._spec.given("min_score") or LEAST_SHARED_SCORE)
        is_person = np.array(self.labels)[rows[:, 5].astype(int)] == PERSON.name
        return rows[~is_person | (rows[:, 4] >= least)]

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        # Unlike `boxes`, this keeps the weak ones, which continue tracks.
        rows = self._rows(image, min(self._spec.min_score, WEAKEST_SCORE))
        labels = [self.labels[int(index)] for index in rows[:, 5]]
        return self._reader.read(rows[:, :5], time, image, labels=labels)

    def _rows(self, image: Image, least: float) -> Floats:
        """With each one's index in `labels`."""
        rows = self.network.boxes_of_classes(image, list(self._classes), least)
        rows[:, 5] = [self.labels.index(self._classes[int(number)]) for number in rows[:, 5]]
        return rows
