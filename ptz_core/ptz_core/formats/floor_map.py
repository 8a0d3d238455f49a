"""Reads a ROS map_server map as the outline of its free cells."""

import io
import warnings
from pathlib import Path
from typing import Literal

import numpy as np
import shapely
from PIL import Image
from pydantic import BaseModel
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Bools
from ptz_core.errors import InputError
from ptz_core.formats.files import read_bytes
from ptz_core.formats.validation import Fraction, Number, Positive, validate
from ptz_core.formats.yaml_document import YamlDocument

MAX_CELLS = 50_000_000
MAX_RUNS = 200_000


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
    document = YamlDocument(path)
    spec = validate(document, MapFile)
    if spec.free_thresh > spec.occupied_thresh:
        raise document.error(("free_thresh",), "is above occupied_thresh")
    try:
        free = _free_cells(path.parent / spec.image, spec)
    except InputError as error:
        raise document.error(("image",), str(error)) from None

    # The image's first row is the top of the map.
    rows, columns = np.nonzero(np.diff(free[::-1], axis=1, prepend=False, append=False))
    if not len(rows):
        raise document.error(("image",), "has no free cell; check `negate` and `free_thresh`")
    if len(rows) // 2 > MAX_RUNS:
        raise document.error(("image",), f"is too speckled: over {MAX_RUNS:,} runs of free cells")
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    cells = shapely.simplify(shapely.union_all(runs), 0)
    x, y, yaw = spec.origin
    cos, sin = spec.resolution * np.cos(yaw), spec.resolution * np.sin(yaw)
    return affinity.affine_transform(cells, [cos, -sin, sin, cos, x, y])


def _free_cells(path: Path, spec: MapFile) -> Bools:
    content = read_bytes(path, max_megabytes=200)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = Image.open(io.BytesIO(content))
            if image.width * image.height > MAX_CELLS:
                raise InputError(f"has more than the limit of {MAX_CELLS:,} cells", path)
            if image.mode.startswith("I"):  # 16 bits, which converting would clip
                shade, opaque = np.asarray(image) / 257, np.True_
            else:
                colours = np.asarray(image.convert("RGBA"))
                shade = colours[..., :3].mean(axis=2, dtype=np.float32)
                opaque = colours[..., 3] == 255
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError("is cut short or not an image", path) from None
    if spec.mode == "raw":
        return np.asarray(shade / 100 < spec.free_thresh)
    occupancy = shade / 255 if spec.negate else 1 - shade / 255
    return np.asarray((occupancy < spec.free_thresh) & opaque)
