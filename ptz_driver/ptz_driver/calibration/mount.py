"""The pose of a mount, from the directions in which it sees known points."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats._headings import DEGREES, METRES, Column
from ptz_core.formats._named_table import NamedTable, TableFormat
from ptz_core.pictures.tag_reader import TagReader
from ptz_driver.session import Session

_COLUMNS = ("x", "y", "z", "pan_deg", "tilt_deg")
_MAX_POINTS = 10_000
_PLACE = "(pos|position|point|target|world)?{}(pos|position|coord(inate)?)?"
_TABLE = TableFormat(
    columns={
        "x": Column(_PLACE.format("x") + "|east(ing)?", METRES),
        "y": Column(_PLACE.format("y") + "|north(ing)?", METRES),
        "z": Column(_PLACE.format("z") + "|height|up", METRES),
        "pan_deg": Column("(pan|yaw)(angle)?", DEGREES),
        "tilt_deg": Column("tilt(angle)?", DEGREES),
    },
    forms=[_COLUMNS],
    plain={len(_COLUMNS): _COLUMNS},
    expected=", ".join(_COLUMNS),
)


@dataclass(frozen=True, eq=False)
class MountFit:
    """A mount's fitted pose in the site: metres, and roll, pitch and yaw in degrees."""

    position: Floats
    rpy_deg: Floats
    residual_deg: float  # root mean square
    points: int


def fit_mount(points: Floats, directions: Floats, guess: Floats) -> MountFit:
    """Fit a mount's pose to site points (n, 3), in metres, and their `directions`.

    The directions are unit vectors in the mount's frame. The guessed position may be far off.
    """
    if len(points) < 4:
        raise InputError(f"the mount's pose needs at least four points, not {len(points)}")
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if spread[1] <= 0.01 * spread[0]:
        raise InputError("the points lie in a line, which does not fix the mount's pose")

    def aligned(position: Floats) -> tuple[Rotation, Floats]:
        toward = (points - position) / (
            np.linalg.norm(points - position, axis=1, keepdims=True) + 1e-12
        )
        u, _, v = np.linalg.svd(toward.T @ directions)
        rotation = Rotation.from_matrix(u @ np.diag([1, 1, np.linalg.det(u @ v)]) @ v)
        return rotation, (rotation.apply(directions) - toward).ravel()

    around = points.mean(axis=0) + np.random.default_rng(0).normal(0, spread[0] / 2, (12, 3))
    fits = (
        least_squares(lambda position: aligned(position)[1], start) for start in (guess, *around)
    )
    best = min(fits, key=lambda fit: fit.cost)
    residual = math.degrees(math.sqrt(2 * best.cost / len(points)))
    return MountFit(best.x, aligned(best.x)[0].as_euler("xyz", degrees=True), residual, len(points))


def read_aimed_points(path: Path) -> tuple[Floats, Floats]:
    """Rows of x, y, z and the pan and tilt, in degrees, that centred that point."""
    rows, named = list[list[float]](), NamedTable(path, _TABLE)
    for row in named:
        rows.append([named.number(row, name) for name in _COLUMNS])
        if max(map(abs, rows[-1])) > 1e7:
            raise InputError("holds a number beyond 1e7", path, row.number)
        if len(rows) > _MAX_POINTS:
            raise InputError(f"has more than the limit of {_MAX_POINTS:,} points", path)
    table = np.array(rows)
    pan, tilt = np.radians(table[:, 3:]).T
    directions = [np.cos(pan) * np.cos(tilt), np.sin(pan) * np.cos(tilt), np.sin(tilt)]
    return table[:, :3], np.column_stack(directions)


def sight_tags(
    session: Session,
    measured: Camera,
    grab: Callable[[], Image],
    tags: Mapping[int, Floats],
    focal_mm: float,
) -> tuple[Floats, Floats]:
    """Scan for the tags, then centre on each, so that the lens's errors do not count.

    `measured` is the session's camera with its zoom curve as just measured.
    """
    reader, model = TagReader(), measured.model
    start = session.view()
    at_origin = replace(measured, position=np.zeros(3), rpy=(0.0, 0.0, 0.0))
    position = model.zoom_position_for(focal_mm)
    commanded, focal_mm = session.camera.model.focal_at(position), model.focal_at(position)

    def look(pan: float, tilt: float) -> dict[int, Floats]:
        view = session.move(View(*session.camera.model.clamp([pan, tilt, commanded])))
        image = grab()
        pinhole = at_origin.pinhole(view._replace(focal_mm=focal_mm)).resized(
            (image.shape[1], image.shape[0])
        )
        found = {
            tag: pinhole.rays(corners)
            for tag, corners in reader.outlines(image).items()
            if tag in tags
        }
        # A square's centre is where its diagonals cross, whatever the slant.
        crossings = {
            tag: np.cross(np.cross(r[0], r[2]), np.cross(r[1], r[3])) for tag, r in found.items()
        }
        return {
            tag: c / np.linalg.norm(c) * np.sign(c @ found[tag][0]) for tag, c in crossings.items()
        }

    directions: dict[int, Floats] = {}
    wide, tall = (1.4 * math.atan(side / 2 / focal_mm) for side in model.sensor_mm)
    tilts = np.arange(model.tilt.high - tall / 2, model.tilt.low - tall / 2, -tall)
    for row, tilt in enumerate(tilts):
        count = math.ceil((model.pan.high - model.pan.low) * max(math.cos(tilt), 0.4) / wide) + 1
        for pan in np.linspace(model.pan.low, model.pan.high, count)[:: (-1) ** row]:
            if len(directions) < len(tags):
                directions |= look(pan, tilt)
    for tag, direction in directions.items():
        directions[tag] = look(*at_origin.aim(direction, 1.0)[:2]).get(tag, direction)
    session.move(start)
    points = np.reshape([tags[tag] for tag in directions], (-1, 3))
    return points, np.reshape(list(directions.values()), (-1, 3))
