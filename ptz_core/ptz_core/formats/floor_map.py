"""Reads a ROS map_server map as the outline of its free cells."""

import io
import os
import warnings
from pathlib import Path, PureWindowsPath
from typing import Literal

import numpy as np
import shapely
from PIL import Image
from pydantic import BaseModel
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Bools, Floats
from ptz_core.errors import InputError
from ptz_core.formats.files import read_bytes
from ptz_core.formats.validation import Fraction, Number, Positive, validate
from ptz_core.formats.yaml_document import YamlDocument

MAX_CELLS = 50_000_000
MAX_RUNS = 200_000

UNKNOWN_SHADE = 205  # as every map saver of ROS writes it
PICTURES = (
    ".png",
    ".pgm",
    ".jpg",
    ".jpeg",
    ".bmp",
    ".gif",
    ".tif",
    ".tiff",
    ".ppm",
    ".pbm",
    ".webp",
)
_PICTURE_FORMATS = ("PNG", "PPM", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "TGA")
NOT_MAP_FILES = dict.fromkeys(
    PICTURES,
    "is a picture, which needs a map YAML with `image` and `resolution`; `ptz init` writes one",
) | dict.fromkeys(
    (".posegraph", ".data", ".pbstream", ".db"),
    "is a SLAM package's own file; save a map YAML and its picture with nav2's `map_saver_cli`",
)


class MapFile(BaseModel):
    """The keys of a map_server YAML file. `resolution` is metres per cell."""

    image: str
    resolution: Positive
    origin: tuple[Number, Number, Number] = (0, 0, 0)
    negate: bool = False
    free_thresh: Fraction = 0.196
    occupied_thresh: Fraction = 0.65
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def read_floor_map(path: Path) -> BaseGeometry:
    """The free cells of the map that this YAML file describes, as polygons in metres."""
    if kind := NOT_MAP_FILES.get(path.suffix.lower()):
        raise InputError(kind, path)
    document = YamlDocument(path)
    _accept_savers_quirks(document)
    spec = validate(document, MapFile)
    if spec.free_thresh > spec.occupied_thresh:
        raise document.error(("free_thresh",), "is above occupied_thresh")
    try:
        free = _free_cells(_image_path(document, spec.image), spec)
        return outline_of(free, spec.resolution, spec.origin)
    except InputError as error:
        raise document.error(("image",), str(error)) from None


def outline_of(free: Bools, cell: float, origin: tuple[float, float, float]) -> BaseGeometry:
    """The free cells as polygons. `origin` is x, y and yaw of the lower left corner."""
    # The image's first row is the top of the map.
    rows, columns = np.nonzero(np.diff(free[::-1], axis=1, prepend=False, append=False))
    if not len(rows):
        raise InputError("has no free cell; check `negate` and `free_thresh`")
    if len(rows) // 2 > MAX_RUNS:
        raise InputError(f"is too speckled: over {MAX_RUNS:,} runs of free cells")
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    cells = shapely.simplify(shapely.union_all(runs), 0)
    x, y, yaw = origin
    cos, sin = cell * np.cos(yaw), cell * np.sin(yaw)
    return affinity.affine_transform(cells, [cos, -sin, sin, cos, x, y])


def _accept_savers_quirks(document: YamlDocument) -> None:
    """Rewrite what map savers write and the schema would refuse."""
    data = document.data
    if isinstance(data.get("mode"), str):
        data["mode"] = data["mode"].lower()
    origin = data.get("origin")
    if isinstance(origin, list) and len(origin) == 2:
        origin.append("0")
    if isinstance(origin, list) and origin and str(origin[-1]).lower().lstrip("+-.") == "nan":
        document.caution(("origin",), "its yaw is not a number, and is taken as 0; write 0")
        origin[-1] = "0"


def _image_path(document: YamlDocument, given: str) -> Path:
    """A map is often copied off the robot, while its YAML still names the place there."""
    folder = document.path.parent
    stated = folder / given.removeprefix("file://")
    if os.path.exists(stated):  # noqa: PTH110  (`Path.exists` raises for a name that is too long)
        return stated
    name = PureWindowsPath(given).name.lower()
    beside = sorted(file for file in folder.glob("*") if file.name.lower() == name)
    if len(beside) != 1:
        return stated
    cause = (
        f"{given[:200]} is absent, so {beside[0].name} beside this file is used; write that name"
    )
    document.caution(("image",), cause)
    return beside[0]


def open_picture(path: Path) -> Image.Image:
    """The decoded picture. Raises `InputError` if it is damaged or too large."""
    content = read_bytes(path, max_megabytes=200)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = Image.open(io.BytesIO(content), formats=_PICTURE_FORMATS)
            if image.width * image.height > MAX_CELLS:
                raise InputError(f"has more than the limit of {MAX_CELLS:,} cells", path)
            image.load()
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError("is cut short or not an image", path) from None
    return image


def shades_of(image: Image.Image) -> tuple[Floats, Floats]:
    """Lightness and opacity, each from 0 to 255."""
    if image.mode.startswith("I"):  # 16 bits, which converting would clip
        return np.asarray(image) / 257, np.array(255.0)
    colours = np.asarray(image.convert("RGBA"))
    return colours[..., :3].mean(axis=2, dtype=np.float32), colours[..., 3]


def _free_cells(path: Path, spec: MapFile) -> Bools:
    shade, opacity = shades_of(open_picture(path))
    if spec.mode == "raw":
        return np.asarray(shade / 100 < spec.free_thresh)
    occupancy = shade / 255 if spec.negate else 1 - shade / 255
    free = np.asarray((occupancy < spec.free_thresh) & (opacity == 255))
    if spec.mode != "trinary" or spec.negate or spec.free_thresh <= 1 - UNKNOWN_SHADE / 255:
        return free
    # Nav2's saver writes `free_thresh: 0.25`, by which its own grey for unknown would be free.
    # The margin is for pictures that have been through JPEG or an editor.
    known = free & (np.abs(shade - UNKNOWN_SHADE) > 15)
    return known if known.any() else free
