"""A YOLO network in an ONNX file, from a picture to boxes."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import cast
from weakref import WeakValueDictionary

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.errors import InputError
from ptz_core.extras import install_line, is_installed
from ptz_core.formats.files import read_bytes
from ptz_tracker.networks._class_names import class_names
from ptz_tracker.networks._normalisation import Normalisation, NormalisationSearch, tensor_of
from ptz_tracker.networks.engines import load_engine
from ptz_tracker.networks.layouts import Layout, recognise_layout
from ptz_tracker.networks.model_cache import DEFAULT_MODEL
from ptz_tracker.networks.onnx_header import OnnxHeader, read_header

_MAX_MEGABYTES = 1000
_MAX_SIDE, _USUAL_SIDE = 4096, 640
_PADDING = 114  # the grey of all the exporters
_MAX_OVERLAP = 0.6  # generous, so that people who walk side by side keep a box each
_KNOWN = "YOLOX, YOLO 5, 8 or 11, or an end-to-end YOLO"

_loaded: WeakValueDictionary[tuple[bytes, int, str | None], "Network"] = WeakValueDictionary()


def load_network(
    path: Path, open_size: int | None = None, normalisation: Normalisation | None = None
) -> "Network":
    """The network in a file. Cameras that use the same one share its memory.

    `open_size` is the side in pixels for a model that takes any size. By default it is the size
    noted by the exporter, or else 640. Without a `normalisation`, it is found from the pictures.
    """
    content = read_bytes(path, _MAX_MEGABYTES)
    key = hashlib.sha256(content).digest(), open_size or 0, normalisation
    network = _loaded.get(key) or Network(path, content, open_size, normalisation)
    _loaded[key] = network
    return network


class Network:
    """A detector whose `layout` and input `size`, width and height in pixels, are recognised.

    Raises `InputError` if the content is no such network.
    """

    def __init__(
        self,
        path: Path,
        content: bytes,
        open_size: int | None = None,
        normalisation: Normalisation | None = None,
    ) -> None:
        self.path = path
        try:
            header = read_header(content)
        except ValueError:
            raise InputError("is not an ONNX model, or is cut short", path) from None
        if (task := header.metadata.get("task", "detect")) != "detect":
            raise InputError(f"is a model for the task {task[:30]!r}, not for detection", path)
        self.size = _input_size(header, open_size, path)
        self._element_type = header.inputs[0].element_type
        width, height = self.size
        try:
            self.engine = load_engine(content)
            blank = np.full((1, 3, height, width), _PADDING / 255, self._element_type)
            outputs = self.engine.run(blank)
        except Exception as error:  # onnxruntime's errors share no narrower base
            reason = " ".join(str(error).split())[-200:]
            cause = f"is not an ONNX model that runs on {width}×{height} images ({reason})"
            if not is_installed("onnx"):
                cause += f". onnxruntime runs more models than OpenCV: {install_line('onnx')}"
            raise InputError(cause, path) from None
        self.layout = self._layout_of(outputs)
        self.class_names = class_names(header.metadata.get("names", ""), self.layout.class_count)
        colours = "rgb" if self.layout.is_rgb else "bgr"
        usual = cast(Normalisation, f"{colours}-{self.layout.white:g}")
        is_known = (
            bool(normalisation) or hashlib.sha256(content).hexdigest() == DEFAULT_MODEL.sha256
        )
        self._search = NormalisationSearch(normalisation or usual, is_known)

    @property
    def found_normalisation(self) -> str:
        """The one that its pictures showed it to need, if that is not its family's; else empty."""
        return "" if self._search.kind == self._search.usual else self._search.kind

    def boxes(self, image: Image, class_id: int, min_score: float) -> Floats:
        """Rows of left, top, right and bottom, in the BGR image's pixels, and score; best first."""
        return self.boxes_of_classes(image, [class_id], min_score)[:, :5]

    def boxes_of_classes(self, image: Image, class_ids: Sequence[int], min_score: float) -> Floats:
        """The same for several classes from one run, with each row's class in a sixth column."""
        padded, scale, offset = self._letterbox(image)

        def scores_of(seen: Image, kind: Normalisation) -> Floats:
            table = self._run(seen, kind)
            return np.concatenate([self.layout.decode(table, n, 0).scores for n in class_ids])

        self._search.look_at(padded, scores_of)
        table, parts = self._run(padded, self._search.kind), []
        for number in class_ids:
            corners, scores = self.layout.decode(table, number, min_score)
            corners = (corners - np.tile(offset, 2)) / np.tile(scale, 2)
            parts.append(np.insert(self._thinned(corners, scores, image), 5, number, axis=1))
        rows = np.vstack(parts)
        return rows[np.argsort(-rows[:, 4], kind="stable")]

    def _thinned(self, corners: Floats, scores: Floats, image: Image) -> Floats:
        sizes = corners[:, 2:] - corners[:, :2]
        order = np.argsort(-scores, kind="stable")
        order = order[((sizes[order] > 0) & np.isfinite(sizes[order])).all(axis=1)]
        if self.layout.needs_suppression:  # before the boxes are clipped, as in the exporters
            rectangles = np.hstack([corners[:, :2], sizes])[order].tolist()
            kept = cv2.dnn.NMSBoxes(rectangles, scores[order].tolist(), 0, _MAX_OVERLAP)
            order = order[np.array(kept, int).ravel()]
        corners = np.clip(corners[order], 0, np.tile(image.shape[1::-1], 2))
        is_in_picture = (corners[:, 2:] > corners[:, :2]).all(axis=1)
        return np.column_stack([corners, scores[order]])[is_in_picture]

    def _run(self, padded: Image, kind: Normalisation) -> np.ndarray:
        blob = tensor_of(padded, kind).astype(self._element_type, copy=False)
        return np.asarray(self.engine.run(blob)[0][0])

    def _letterbox(self, image: Image) -> tuple[Image, Floats, Floats]:
        """The padded picture, and the scale and offset that take the image's pixels to its own."""
        original = np.array(image.shape[1::-1])
        fitted = np.maximum(np.round(original * (self.size / original).min()), 1).astype(int)
        width, height = fitted.tolist()
        left, top = (self.size - fitted) // 2 if self.layout.is_centred else (0, 0)
        padded = np.full((self.size[1], self.size[0], 3), _PADDING, np.uint8)
        padded[top : top + height, left : left + width] = cv2.resize(image, (width, height))
        return padded, fitted / original, np.array([left, top], float)

    def _layout_of(self, outputs: list[np.ndarray]) -> Layout:
        # Older exports of YOLO 5 add their three raw feature maps, which have five axes.
        is_alone = all(np.ndim(extra) == 5 for extra in outputs[1:])
        layout = recognise_layout(np.asarray(outputs[0]), self.size) if is_alone else None
        if layout is None:
            shapes = " and ".join(str(np.shape(output)) for output in outputs[:6])
            cause = f"gives the shape {shapes}, which does not hold the boxes of {_KNOWN}"
            raise InputError(cause, self.path)
        return layout


def _input_size(header: OnnxHeader, open_size: int | None, path: Path) -> tuple[int, int]:
    _, element_type, shape = header.inputs[0]
    shape = shape or (1, 3, 0, 0)  # a model need not declare it
    is_one_picture = len(shape) == 4 and shape[0] <= 1 and shape[1] in (0, 3)
    if len(header.inputs) > 1 or not is_one_picture or not element_type.startswith("float"):
        given = " and ".join(f"{i.element_type} of the shape {i.shape}" for i in header.inputs[:6])
        cause = f"takes {given}, not one picture as floats of the shape (1, 3, height, width)"
        raise InputError(cause, path)
    noted = re.fullmatch(r"\[([1-9]\d{1,4}), ([1-9]\d{1,4})\]", header.metadata.get("imgsz", ""))
    height = shape[2] or open_size or (int(noted[1]) if noted else _USUAL_SIDE)
    width = shape[3] or open_size or (int(noted[2]) if noted else _USUAL_SIDE)
    if max(width, height) > _MAX_SIDE:
        raise InputError(f"an input of {width}×{height} is over the limit of {_MAX_SIDE}", path)
    return width, height
