"""Runs a user's ONNX detector of the common YOLO layouts, with OpenCV."""

from pathlib import Path

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.errors import InputError
from ptz_core.formats.files import read_bytes
from ptz_core.sites.schema import DetectorSection
from ptz_tracker.detection import Detection
from ptz_tracker.detectors.base import BoxDetector, DetectorSetup
from ptz_tracker.detectors.boxes import boxes_to_detections
from ptz_tracker.settings import TrackerSettings

_PADDING = 114
_MAX_OVERLAP = 0.45


class YoloDetector(BoxDetector):
    """Finds one class with the ONNX model at `path`. Raises `InputError` if it does not run."""

    def __init__(
        self, path: Path, spec: DetectorSection, pinhole: Pinhole, settings: TrackerSettings
    ) -> None:
        super().__init__(pinhole, settings)
        self._path = path
        self._spec = spec
        weights = np.frombuffer(read_bytes(path, max_megabytes=1000), np.uint8)
        try:
            self._network = cv2.dnn.readNetFromONNX(weights)
            self.boxes(np.zeros((32, 32, 3), np.uint8))
        except cv2.error:
            size = spec.input_size
            raise InputError(
                f"is not an ONNX model that runs on {size}×{size} images", path
            ) from None

    @classmethod
    def for_camera(cls, setup: DetectorSetup) -> BoxDetector:
        path = setup.site.path.parent / str(setup.section.model)
        return cls(path, setup.section, setup.pinhole, setup.settings)

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        return boxes_to_detections(self.pinhole, self.boxes(image), self.settings, image, sure=0.0)[
            0
        ]

    def boxes(self, image: Image, time: float = 0.0) -> Floats:
        size, scale = self._spec.input_size, self._spec.input_size / max(image.shape[:2])
        height, width = (max(round(side * scale), 1) for side in image.shape[:2])
        padded = np.full((size, size, 3), _PADDING, np.uint8)
        left, top = (size - width) // 2, (size - height) // 2
        padded[top : top + height, left : left + width] = cv2.resize(image, (width, height))
        self._network.setInput(cv2.dnn.blobFromImage(padded, 1 / 255, swapRB=True))
        centres, sizes, scores = self._decode(self._network.forward())

        kept = np.flatnonzero(scores >= self._spec.min_score)
        corners = (centres[kept] - sizes[kept] / 2 - [left, top]) / scale
        sizes, scores = sizes[kept] / scale, scores[kept]
        best = cv2.dnn.NMSBoxes(
            np.hstack([corners, sizes]).tolist(), scores.tolist(), 0, _MAX_OVERLAP
        )
        return np.column_stack([corners, corners + sizes, scores])[np.array(best, int).ravel()]

    def _decode(self, output: np.ndarray) -> tuple[Floats, Floats, Floats]:
        """Version 8 and later have a column for each box. Version 5 has a row, with objectness."""
        is_table = output.ndim == 3 and output.shape[0] == 1
        has_objectness = is_table and output.shape[1] > output.shape[2]
        column = 4 + has_objectness + self._spec.class_id
        if not is_table or column >= min(output.shape[1:]):
            cause = f"gives the shape {output.shape}, not YOLO's with class {self._spec.class_id}"
            raise InputError(cause, self._path)
        rows = (output[0] if has_objectness else output[0].T).astype(float)
        return rows[:, :2], rows[:, 2:4], rows[:, column] * (rows[:, 4] if has_objectness else 1)
