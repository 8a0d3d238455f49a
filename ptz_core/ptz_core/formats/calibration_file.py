"""A static camera's pose and lens: from a site, camera_info, Tsai XML or ground points."""

import math
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from pydantic import BaseModel

from ptz_core.cameras.ground_points import fit_to_ground_points
from ptz_core.cameras.lens import Distortion
from ptz_core.cameras.pinhole import OPTICAL_AXES, Pinhole, rotation_from_rpy
from ptz_core.errors import InputError
from ptz_core.formats.files import read_text
from ptz_core.formats.validation import Number, PixelCount, validate
from ptz_core.formats.yaml_document import Key, YamlDocument
from ptz_core.sites.schema import CalibrationSection, Triple

_NOWHERE = np.full(3, np.nan)
_COEFFICIENT_COUNTS = {"plumb_bob": (0, 4, 5), "rational_polynomial": (8,), "equidistant": (4,)}


class _Matrix(BaseModel):
    data: list[Number] = []


class _CameraInfo(BaseModel):
    image_width: PixelCount
    image_height: PixelCount
    camera_matrix: _Matrix
    distortion_model: str = "plumb_bob"
    distortion_coefficients: _Matrix = _Matrix()


class _PosedCalibration(CalibrationSection):
    position: Triple | None = None
    rpy_deg: Triple = (0, 0, 0)


def read_calibration(path: str | Path) -> Pinhole:
    """Read a static camera's lens and pose in the site.

    The file is Tsai XML, or YAML with the keys of a site's `calibration`, a pose, or camera_info's
    own.
    """
    path = Path(path)
    if _is_xml(path):
        return _read_tsai(path)
    document = YamlDocument(path)
    lens = None
    if "camera_matrix" in document.data:
        lens = _from_camera_info(document)
        ours = ("position", "rpy_deg", "ground_points")
        document.data = {key: value for key, value in document.data.items() if key in ours}
    spec = validate(document, _PosedCalibration)
    return build_pinhole(document, (), spec, spec.position, spec.rpy_deg, lens)


def build_pinhole(
    document: YamlDocument,
    key: Key,
    spec: CalibrationSection,
    position: Triple | None,
    rpy_deg: Triple,
    lens: Pinhole | None = None,
) -> Pinhole:
    """The camera that a `calibration` section at `key` describes, with exactly one pose."""
    if spec.file:
        path = document.path.parent / spec.file
        try:
            lens = _read_tsai(path) if _is_xml(path) else _from_camera_info(YamlDocument(path))
        except InputError as error:
            raise document.error((*key, "file"), str(error)) from None
    if lens and (spec.horizontal_fov_deg or spec.pixels not in (None, lens.pixels)):
        raise document.error((*key, "file"), "already gives the image size and the angle of view")
    if not 1 <= (view_angle := spec.horizontal_fov_deg or 80) <= 170:
        raise document.error((*key, "horizontal_fov_deg"), "must be 1 to 170")
    pixels = spec.pixels or (640, 480)
    focal = pixels[0] / 2 / math.tan(math.radians(view_angle) / 2)
    pinhole = lens or Pinhole(_NOWHERE, np.eye(3), pixels, (focal, focal))

    has_pose = bool(np.isfinite(pinhole.position).all())
    if has_pose + bool(spec.ground_points) + (position is not None) != 1:
        cause = "needs one pose: `position` with `rpy_deg`, or `ground_points`, or a Tsai file"
        raise document.error(key, cause)
    if position is not None:
        rotation = rotation_from_rpy(*np.radians(rpy_deg)) @ OPTICAL_AXES
        return replace(pinhole, position=np.array(position, float), rotation=rotation)
    if has_pose:
        return pinhole
    if not (lens or spec.pixels):
        raise document.error((*key, "ground_points"), "need the image size in `pixels`")
    pairs = np.array([[point.pixel, point.position] for point in spec.ground_points], float)
    try:
        return fit_to_ground_points(
            pinhole, pairs[:, 0], pairs[:, 1], not (lens or spec.horizontal_fov_deg)
        )
    except InputError as error:
        raise document.error((*key, "ground_points"), error.cause) from None


def _is_xml(path: Path) -> bool:
    return read_text(path, max_megabytes=1).lstrip().startswith("<")


def _from_camera_info(document: YamlDocument) -> Pinhole:
    info = validate(document, _CameraInfo)
    matrix = info.camera_matrix.data
    coefficients = info.distortion_coefficients.data
    if len(matrix) != 9 or min(matrix[0], matrix[4]) <= 0:
        raise document.error(("camera_matrix",), "needs nine values, with positive focal lengths")
    model = info.distortion_model.lower()
    if len(coefficients) not in _COEFFICIENT_COUNTS.get(model, ()):
        cause = "must be plumb_bob (5 coefficients), rational_polynomial (8) or equidistant (4)"
        raise document.error(("distortion_model",), cause)
    is_fisheye = model == "equidistant"
    distortion = (
        Distortion(tuple(coefficients), is_fisheye) if any(coefficients) or is_fisheye else None
    )
    size = (info.image_width, info.image_height)
    focal = (matrix[0], matrix[4])
    return Pinhole(_NOWHERE, np.eye(3), size, focal, (matrix[2], matrix[5]), distortion)


def _read_tsai(path: Path) -> Pinhole:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path, max_megabytes=1))
    if "<!ENTITY" in text.upper():
        raise InputError("XML entities are not supported", path)
    try:
        elements = {
            e.tag.rpartition("}")[2].lower(): e for e in ElementTree.fromstring(text).iter()
        }
    except ElementTree.ParseError as error:
        raise InputError(f"is not valid XML: {error}", path) from None

    def numbers(tag: str, names: str, least: float = -1e9) -> list[float]:
        given = {k.lower(): v for k, v in elements[tag].items()} if tag in elements else {}
        values = []
        for name in names.split():
            try:
                values.append(float(given[name].replace(",", ".")))
            except (KeyError, ValueError):
                raise InputError("is missing or not a number", path, key=f"{tag}.{name}") from None
            if not least < values[-1] < 1e9:
                raise InputError("is out of range", path, key=f"{tag}.{name}")
        return values

    width, height, dpx, dpy = numbers("geometry", "width height dpx dpy", least=0)
    focal, stretch = numbers("intrinsic", "focal sx", least=0)
    kappa, cx, cy = numbers("intrinsic", "kappa1 cx cy")
    rotation = rotation_from_rpy(*numbers("extrinsic", "rx ry rz")).T
    position = -rotation @ numbers("extrinsic", "tx ty tz") / 1000
    if not 16 <= min(width, height) <= max(width, height) <= 16384:
        raise InputError("must give an image of 16 to 16384 pixels a side", path, key="geometry")

    # Tsai's polynomial removes distortion and OpenCV's applies it, so one is fitted to the other.
    bent = np.linspace(0.01, 1, 50) * math.hypot(width * dpx, height * dpy) * 0.65 / focal
    straight = bent * (1 + kappa * (bent * focal) ** 2)
    k1, k2, k3 = np.linalg.lstsq(straight[:, None] ** [2, 4, 6], bent / straight - 1, rcond=None)[0]
    focals = (focal * stretch / dpx, focal / dpy)
    return Pinhole(
        position,
        rotation,
        (int(width), int(height)),
        focals,
        (cx, cy),
        Distortion((k1, k2, 0, 0, k3)),
    )
