"""A static camera's pose and lens: from a site, a lens file, Tsai XML or ground points."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ptz_core._cautions import caution
from ptz_core.arrays import Floats
from ptz_core.cameras.ground_points import fit_to_ground_points
from ptz_core.cameras.lens import Distortion
from ptz_core.cameras.pinhole import OPTICAL_AXES, Pinhole, rotation_from_rpy
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.errors import InputError
from ptz_core.formats._lens_file import holds_lens, lens_document, read_lens_file, xml_root
from ptz_core.formats.files import read_text
from ptz_core.formats.validation import validate
from ptz_core.formats.yaml_document import MAX_MEGABYTES, Key, YamlDocument
from ptz_core.sites.schema import CalibrationSection, Triple

_NOWHERE = np.full(3, np.nan)
_POSE_KEYS = ("position", "rpy_deg", "ground_points", "pixels")
_LIKELY_HEIGHTS = (0.1, 150.0)  # metres
_LIKELY_ANGLES, _USUAL_ANGLE = (1.0, 150.0), 80  # of view, in degrees


class _PosedCalibration(CalibrationSection):
    position: Triple | None = None
    rpy_deg: Triple = (0, 0, 0)


def read_calibration(path: str | Path) -> Pinhole:
    """Read a static camera's lens and pose in the site.

    The file is Tsai XML, or YAML with a pose and the keys of a site's `calibration`. In place of
    those keys it may hold a lens as ROS, OpenCV or Kalibr writes it.
    """
    path = Path(path)
    pinhole = _read_tsai(path) if _is_tsai(path) else _read_posed(lens_document(path))
    height = pinhole.position[2]
    if not _LIKELY_HEIGHTS[0] <= height <= _LIKELY_HEIGHTS[1]:
        cause = f"the camera is {height:,.2f} m above the floor; lengths are in metres, with z up"
        caution(cause, path)
    return pinhole


def _read_posed(document: YamlDocument) -> Pinhole:
    whole, has_lens = document.data, holds_lens(document)
    if has_lens:  # the schema would refuse the lens's keys
        document.data = {key: value for key, value in whole.items() if key in _POSE_KEYS}
    spec = validate(document, _PosedCalibration)
    document.data = whole
    lens = read_lens_file(document, spec.pixels) if has_lens else None
    return build_pinhole(document, (), spec, spec.position, spec.rpy_deg, lens)


def read_lens(path: Path, pixels: tuple[int, int] | None = None) -> Pinhole:
    """Read the lens in any calibration file. `pixels` is its size, if the file gives none."""
    return _read_tsai(path) if _is_tsai(path) else read_lens_file(lens_document(path), pixels)


def build_pinhole(
    document: YamlDocument,
    key: Key,
    spec: CalibrationSection,
    position: Triple | None,
    rpy_deg: Triple,
    lens: Pinhole | None = None,
    ground: Ground = LEVEL,
) -> Pinhole:
    """The camera that a `calibration` section at `key` describes, with exactly one pose."""
    if spec.file:
        path = document.path.parent / spec.file
        try:
            lens = read_lens(path, spec.pixels)
        except InputError as error:
            raise document.error((*key, "file"), str(error)) from None
    if lens and (spec.horizontal_fov_deg or spec.pixels not in (None, lens.pixels)):
        raise document.error((*key, "file"), "already gives the image size and the angle of view")
    if not 1 <= (view_angle := spec.horizontal_fov_deg or _USUAL_ANGLE) <= 170:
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
    fit_focal = not (lens or spec.horizontal_fov_deg)
    return _fitted(document, (*key, "ground_points"), pinhole, pairs, fit_focal, ground)


def _fitted(
    document: YamlDocument, key: Key, lens: Pinhole, pairs: Floats, fit_focal: bool, ground: Ground
) -> Pinhole:
    pixels, places = pairs[:, 0], pairs[:, 1]
    try:
        fitted = fit_to_ground_points(lens, pixels, places, fit_focal, ground)
    except InputError as error:
        raise document.error(key, error.cause) from None
    angle = math.degrees(fitted.field_of_view[0])
    if not fit_focal or _LIKELY_ANGLES[0] <= angle <= _LIKELY_ANGLES[1]:
        return fitted
    # Points that show little perspective leave the focal length open, and noise then decides it.
    height = float(ground.height_of(fitted.position))
    cause = (
        f"these give no likely camera: the best is {height:,.2f} m high with a "
        f"{angle:.0f}° view. Give `horizontal_fov_deg`, or add points far and near"
    )
    try:
        usual = fit_to_ground_points(lens, pixels, places, fit_focal=False, ground=ground)
    except InputError:
        raise document.error(key, cause) from None
    document.caution(key, f"{cause}. A view of {_USUAL_ANGLE}° also fits, and is used")
    return usual


def _is_tsai(path: Path) -> bool:
    text = read_text(path, MAX_MEGABYTES)
    return text.lstrip().startswith("<") and "<opencv_storage" not in text


def _read_tsai(path: Path) -> Pinhole:
    elements = {e.tag.rpartition("}")[2].lower(): e for e in xml_root(path).iter()}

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
    pixels, focals = (int(width), int(height)), (focal * stretch / dpx, focal / dpy)
    return Pinhole(position, rotation, pixels, focals, (cx, cy), Distortion((k1, k2, 0, 0, k3)))
