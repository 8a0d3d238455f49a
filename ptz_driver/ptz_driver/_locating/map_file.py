"""A scenery map as a file: NumPy's `.npz`, with no picture in it."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.formats._run_files import part_of_the_run
from ptz_core.formats.files import atomic_output, read_bytes
from ptz_driver._locating.landmarks import LANDMARK
from ptz_driver._locating.lens import Lens
from ptz_driver._locating.scenery_map import SceneryMap, Speeds
from ptz_driver.device_units import AXES

FORMAT = 1
MAX_MEGABYTES = 32  # packed or not
_AGAIN = "`ptz camera calibrate` makes it anew"


def map_path(camera: Camera, folder: Path) -> Path:
    """Where a camera's map is. `folder` is the site file's."""
    return folder / (camera.driver.scenery_map or f"{camera.ros_name}.scenery.npz")


def save_map(scenery: SceneryMap, path: Path) -> None:
    """Write it atomically, with only the landmarks that have lasted."""
    arrays = {
        "format": np.array(FORMAT),
        "lens": np.array(scenery.lens),
        "timing": np.array([scenery.delay, scenery.slowing]),
        "stops": scenery.stops,
        "scenery_mask": scenery.scenery_mask,
        "landmarks": scenery.lasting(),
    }
    for name, speeds in zip(AXES, scenery.speeds, strict=True):
        arrays[f"{name}_speeds"] = np.array([speeds.shares, speeds.sign * speeds.rates])
    try:
        with atomic_output(path) as draft, draft.open("wb") as stream:
            np.savez(stream, **arrays)  # type: ignore[arg-type]
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def load_map(path: Path) -> SceneryMap:
    """Raises `InputError` if the file is missing, damaged, or of a later format."""
    try:
        with part_of_the_run(False):  # a driver that starts again needs the newest
            content = read_bytes(path, MAX_MEGABYTES)
        return _map_in(_arrays_in(content))
    except InputError as error:
        raise InputError(f"{error.cause}; {_AGAIN}", path) from None
    except (
        *(ValueError, LookupError, TypeError, OSError, EOFError, RuntimeError, MemoryError),
        *(zipfile.BadZipFile, zlib.error),
    ):
        raise InputError(f"is damaged, or not a scenery map; {_AGAIN}", path) from None


def _arrays_in(content: bytes) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_MEGABYTES * 2**20:
            raise InputError(f"is larger than the limit of {MAX_MEGABYTES} MB when unpacked")
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        if (number := int(arrays["format"])) != FORMAT:
            raise InputError(f"has format {number}, and this release reads {FORMAT}")
        return dict(arrays)


def _map_in(arrays: dict[str, np.ndarray]) -> SceneryMap:
    lens, (delay, slowing) = Lens(*map(float, arrays["lens"])), map(float, arrays["timing"])
    landmarks, mask, stops = arrays["landmarks"], arrays["scenery_mask"], arrays["stops"]
    pan, tilt, zoom = (_speeds_in(arrays[f"{name}_speeds"]) for name in AXES)
    if not (
        (landmarks.dtype, landmarks.ndim, mask.dtype, mask.ndim) == (LANDMARK, 1, np.dtype("u1"), 2)
        and all(np.isfinite(landmarks[field]).all() for field in LANDMARK.names or ())
        and (landmarks["size"] > 0).all()
        and mask.any()
        and (stops.reshape(2, 2)[:, 0] <= stops[:, 1]).all()
        and np.isfinite([*lens, slowing]).all()
        and lens.focal > 0
        and 0 <= delay < 60
    ):
        raise ValueError
    return SceneryMap(lens, landmarks, mask, stops, (pan, tilt, zoom), slowing, delay)


def _speeds_in(table: np.ndarray) -> Speeds:
    shares, rates = table.astype(float)
    speeds = Speeds(shares, np.abs(rates), -1 if rates[0] < 0 else 1)
    if not (np.isfinite(table).all() and (np.diff([shares, speeds.rates], prepend=0) > 0).all()):
        raise ValueError
    return speeds
