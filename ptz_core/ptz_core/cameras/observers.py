"""Which of many cameras resolve which of many points, in few array operations."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.framing import Outline
from ptz_core.cameras.model import View, is_framed
from ptz_core.descriptions.ground import LEVEL, Ground

_PAIRS_AT_ONCE = 1_000_000


class Observations(NamedTuple):
    """One row for each pair of a camera and a walker that it sees, in the order of the cameras.

    `names` are the cameras' names, `eyes` their positions, and `walkers` indices into the positions
    that were asked about.
    """

    names: NDArray[np.object_]
    eyes: Floats
    walkers: Ints

    def only(self, rows: Bools | Ints) -> "Observations":
        """The rows that a mask or indices choose."""
        return Observations(self.names[rows], self.eyes[rows], self.walkers[rows])


def resolved_pairs(
    cameras: Sequence[Camera],
    views: Mapping[str, View],
    points: Floats,
    pixels_per_metre: float,
    outline: Outline | None = None,
    ground: Ground = LEVEL,
    corners: Floats | None = None,
) -> Observations:
    """Which cameras frame and resolve which points (n, 3) of the site. Ignores occlusion.

    With an outline, or the `corners` (n, k, 3) of each, those must be framed in place of the point.
    """
    eyes = np.reshape([camera.position for camera in cameras], (-1, 3))
    rotations = np.reshape([camera.mount_rotation for camera in cameras], (-1, 3, 3))
    view_rows = np.reshape([views[camera.name] for camera in cameras], (-1, 3))
    sensors = np.reshape([camera.model.sensor_mm for camera in cameras], (-1, 2))
    nearest = np.array([max(camera.model.min_focus_distance, 1e-9) for camera in cameras])
    reach = view_rows[:, 2] * [camera.model.reach(1.0, pixels_per_metre) for camera in cameras]

    pairs = []
    batches = len(cameras) * len(points) // _PAIRS_AT_ONCE + 1
    for batch in np.array_split(np.arange(len(cameras)), batches):
        # Each test is dearer than the last, and is put only to the pairs that are left.
        is_near = np.abs(points[:, 0] - eyes[batch, :1]) <= reach[batch, None]
        is_near &= np.abs(points[:, 1] - eyes[batch, 1:2]) <= reach[batch, None]
        in_batch, point = np.nonzero(is_near)
        camera = batch[in_batch]
        distance = np.linalg.norm(points[point] - eyes[camera], axis=1)
        in_range = (nearest[camera] <= distance) & (distance <= reach[camera])
        camera, point = camera[in_range], point[in_range]
        to_frame = points[point, None]
        if corners is not None:
            to_frame = corners[point]
        elif outline:
            to_frame = outline.corners(eyes[camera], points[point, :2], ground)
        in_mount = (to_frame - eyes[camera, None]) @ rotations[camera]
        is_inside = is_framed(view_rows[camera, None], in_mount, sensors[camera, None]).all(axis=1)
        pairs.append(np.stack([camera, point])[:, is_inside])
    camera, point = np.concatenate(pairs, axis=1)
    names = np.array([each.name for each in cameras], object)
    return Observations(names[camera], eyes[camera], point)
