"""A lens as ROS, OpenCV (YAML, XML or JSON) or Kalibr writes it."""

import json
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ptz_core.cameras.lens import Distortion
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.errors import InputError
from ptz_core.formats.files import read_text
from ptz_core.formats.tables import as_number
from ptz_core.formats.yaml_document import MAX_MEGABYTES, Key, YamlDocument

# Patterns for keys, in lower case and without punctuation.
_NAMES = {
    "matrix": r"cameramatrix|k|mtx|intrinsics?matrix|intrinsics?",
    "coefficients": r"dist(ortion)?(coeff?(icient)?s?)?|d",
    "model": r"distortionmodel",
    "fisheye": r"(is|use)?fisheye(model)?",
    "projection": r"cameramodel",
    "width": r"(image|img)?width",
    "height": r"(image|img)?height",
    "size": r"(image|img|frame)size|(camera)?resolution|size",
}
# Keys that would change the result, if we knew how they were meant.
_SIGNIFICANT_KEYS = re.compile(
    r".*(dist|coef).*|[kp][1-6]|xi|[rt]vec|rotation|translation|rpy|roll|pitch|yaw|pos|pose"
)
_FISHEYES = ("equidistant", "equi", "fisheye", "kannalabrandt", "kb4")
_POLYNOMIALS = ("", "none", "plumbbob", "rationalpolynomial", "radtan", "brownconrady")
_COUNTS = (0, 4, 5, 8, 12, 14)


def lens_document(path: Path) -> YamlDocument:
    """A lens file in YAML, JSON or OpenCV's XML, as one kind of document."""
    text = read_text(path, MAX_MEGABYTES)
    if not text.lstrip().startswith("<"):
        is_json = text.lstrip().startswith("{")  # which may be indented with tabs, unlike YAML
        return YamlDocument(path, text.replace("\t", " ") if is_json else text)
    # OpenCV's XML has the structure of its YAML. Each key keeps its line, for messages.
    entries, line = [], 0
    for element in xml_root(path):
        parts = {part.tag: (part.text or "").split() for part in element}
        words = (element.text or "").replace('"', "").split()
        value = parts or (words[0] if len(words) == 1 else words)
        own_line = max(text.count("\n", 0, max(text.find(f"<{element.tag}"), 0)), line)
        entries.append("\n" * (own_line - line) + json.dumps({element.tag: value})[1:-1])
        line = own_line
        if len(entries) > 1000:
            raise InputError("has more than the limit of 1,000 entries", path)
    return YamlDocument(path, "{" + ", ".join(entries) + "}")


def xml_root(path: Path) -> ElementTree.Element:
    """The root of an XML file. Entities are refused."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path, MAX_MEGABYTES))
    if "<!ENTITY" in text.upper():
        raise InputError("XML entities are not supported", path)
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"is not valid XML: {error}", path) from None


def holds_lens(document: YamlDocument) -> bool:
    """Whether the document has an intrinsic matrix, under any usual name."""
    return "cam0" in document.data or "matrix" in map(_meaning_of, document.data)


def read_lens_file(document: YamlDocument, pixels: tuple[int, int] | None = None) -> Pinhole:
    """A camera with no pose yet. `pixels` serves for a file that lacks the image size."""
    entries = _Entries(document)
    fx, fy, cx, cy = _intrinsics(entries)
    width, height = _size(entries, pixels)
    if not (0.25 < cx / width < 0.75 and 0.25 < cy / height < 0.75):
        cause = f"puts the centre at ({cx:.0f}, {cy:.0f}) in a picture of {width}×{height}"
        document.caution(entries.key("matrix"), f"{cause}; was it made at another image size?")
    distortion = _distortion(entries)
    entries.warn_of_unread_keys()
    return Pinhole(np.full(3, np.nan), np.eye(3), (width, height), (fx, fy), (cx, cy), distortion)


class _Entries:
    """A file's values by their meaning, whatever it calls them."""

    def __init__(self, document: YamlDocument) -> None:
        self.document, self._data = document, document.data
        self._parent: Key = ()
        if isinstance(self._data.get("cam0"), dict):  # Kalibr's chain of cameras
            if "cam1" in self._data:
                document.caution(
                    ("cam1",), "only cam0 is used; copy another into a file of its own"
                )
            self._data, self._parent = self._data["cam0"], ("cam0",)
        self._keys: dict[str, str] = {}
        for key in self._data:
            meaning = _meaning_of(key)
            if meaning and (first := self._keys.setdefault(meaning, key)) != key:
                raise document.error((*self._parent, key), f"means the same as `{first}`; keep one")

    def __contains__(self, meaning: str) -> bool:
        return meaning in self._keys

    def key(self, meaning: str) -> Key:
        return (*self._parent, self._keys[meaning]) if meaning in self else self._parent

    def word(self, meaning: str) -> str:
        return _plain(str(self._data[self._keys[meaning]] or "")) if meaning in self else ""

    def numbers(self, meaning: str) -> list[float]:
        cells = _flat(self._data[self._keys[meaning]]) if meaning in self else []
        values = [as_number(cell) for cell in cells]
        for cell, value in zip(cells, values, strict=True):
            if value is None or not abs(value) <= 1e7:
                cause = f"must hold finite numbers below 1e7, not {cell[:40]!r}"
                raise self.document.error(self.key(meaning), cause)
        return [value or 0.0 for value in values]

    def warn_of_unread_keys(self) -> None:
        for key, value in self._data.items():
            if key in self._keys.values():
                continue
            is_binned = key.startswith("binning") and value not in ("0", "1")
            is_cropped = key == "roi" and isinstance(value, dict) and value.get("width", "0") != "0"
            if is_binned or is_cropped or _SIGNIFICANT_KEYS.fullmatch(_plain(key)):
                advice = "the lens is `camera_matrix` and `distortion_coefficients`, for the whole "
                advice += "picture, and the pose `position` and `rpy_deg`"
                self.document.caution((*self._parent, key), f"is not read; {advice}")


def _intrinsics(entries: _Entries) -> tuple[float, float, float, float]:
    document, key, values = entries.document, entries.key("matrix"), entries.numbers("matrix")
    if "matrix" not in entries:
        raise document.error((*key, "camera_matrix"), "this key is required")
    if entries.word("projection") not in ("", "pinhole"):
        raise document.error(entries.key("projection"), "only a pinhole camera can be used")
    if len(values) == 4:  # Kalibr's
        values = [values[0], 0, values[2], 0, values[1], values[3], 0, 0, 1]
    if len(values) != 9 or min(values[0], values[4]) < 1:
        raise document.error(key, "needs nine values, with positive focal lengths in pixels")
    matrix = np.reshape(values, (3, 3))
    if not matrix[:2, 2].any():  # MATLAB's is transposed
        matrix = matrix.T
    if matrix[2].tolist() != [0, 0, 1] or matrix[1, 0]:
        raise document.error(key, "must be [fx, 0, cx, 0, fy, cy, 0, 0, 1]")
    if abs(matrix[0, 1]) > 1e-3 * matrix[0, 0]:
        document.caution(key, f"its skew of {matrix[0, 1]:g} is left out; calibrate without skew")
    fx, _, cx, _, fy, cy = matrix[:2].ravel().tolist()
    return fx, fy, cx, cy


def _size(entries: _Entries, pixels: tuple[int, int] | None) -> tuple[int, int]:
    size = entries.numbers("width") + entries.numbers("height") or entries.numbers("size")
    if not size and pixels:
        return pixels
    if len(size) != 2 or not all(16 <= side <= 16384 and side.is_integer() for side in size):
        cause = "needs `image_width` and `image_height`, each 16 to 16384, or `pixels` in the site"
        raise entries.document.error(entries.key("width" if "width" in entries else "size"), cause)
    return int(size[0]), int(size[1])


def _distortion(entries: _Entries) -> Distortion | None:
    document, key = entries.document, entries.key("coefficients")
    coefficients, model = entries.numbers("coefficients"), entries.word("model")
    if model not in _FISHEYES + _POLYNOMIALS:
        cause = "must be plumb_bob, rational_polynomial or equidistant"
        raise document.error(entries.key("model"), cause)
    is_fisheye = model in _FISHEYES or entries.word("fisheye") in ("1", "true", "yes")
    if is_fisheye and not any(coefficients[4:]):
        coefficients = coefficients[:4]
    if (count := len(coefficients)) not in ((4,) if is_fisheye else _COUNTS):
        cause = f"has {count} values; a fisheye has 4, and other lenses 4, 5, 8, 12 or 14"
        raise document.error(key, cause)
    is_usual = count > 4 and key[-1] == "distortion_coefficients"
    if any(coefficients) and not (model or "fisheye" in entries or is_usual):
        cause = (
            "is taken as distortion in OpenCV's order, k1, k2, p1, p2 and so on; confirm that "
            "with `distortion_model: plumb_bob`, or write `equidistant` for a fisheye"
        )
        document.caution(key, cause)
    if not any(coefficients[8:]):  # so that it can be published as a model of ROS
        coefficients = coefficients[:8]
    return Distortion(tuple(coefficients), is_fisheye) if any(coefficients) or is_fisheye else None


def _flat(value: Any) -> list[str]:
    if isinstance(value, dict):
        return _flat(value.get("data", [value.get("width", "?"), value.get("height", "?")]))
    if isinstance(value, list):
        return [cell for item in value for cell in _flat(item)]
    return [] if value is None else [value]


def _meaning_of(key: str) -> str:
    """Its entry in `_NAMES`; empty if it has none."""
    return next((name for name, keys in _NAMES.items() if re.fullmatch(keys, _plain(key))), "")


def _plain(key: str) -> str:
    return re.sub(r"[\W_]", "", key.lower())
