"""Which of many cameras resolve which of many points, in few array operations."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.camera import Camera
from ptz_core.camera_model import CameraModel, View

_PAIRS_AT_ONCE = 1_000_000


class Watchers(NamedTuple):
    """One row for each pair of a camera and a point that it sees, in the order of the cameras."""

    names: NDArray[np.object_]
    eyes: Floats
    walkers: Ints

    def only(self, rows: Bools | Ints) -> "Watchers":
        return Watchers(self.names[rows], self.eyes[rows], self.walkers[rows])


def resolved_pairs(
    cameras: Sequence[Camera], views: Mapping[str, View], points: Floats, pixels_per_metre: float
) -> Watchers:
    """Ignores occlusion."""
    eyes = np.reshape([camera.position for camera in cameras], (-1, 3))
    turns = np.reshape([camera.mount_rotation for camera in cameras], (-1, 3, 3))
    poses = np.reshape([views[camera.name] for camera in cameras], (-1, 3))
    by_model: dict[CameraModel, list[int]] = defaultdict(list)
    for index, camera in enumerate(cameras):
        by_model[camera.model].append(index)

    pairs = [np.empty((2, 0), np.int64)]
    for model, members in by_model.items():
        for batch in np.array_split(members, len(members) * len(points) // _PAIRS_AT_ONCE + 1):
            reach = poses[batch, 2:] * model.reach(1.0, pixels_per_metre) * (1 + 1e-9)
            is_near = np.abs(points[:, 0] - eyes[batch, :1]) <= reach
            is_near &= np.abs(points[:, 1] - eyes[batch, 1:2]) <= reach
            slot, point = np.nonzero(is_near)
            who = batch[slot]
            local = np.einsum("ni,nij->nj", points[point] - eyes[who], turns[who])
            is_resolved = model.resolves(poses[who], local, pixels_per_metre)
            pairs.append(np.stack([who, point])[:, is_resolved])
    who, point = np.concatenate(pairs, axis=1)
    names = np.array([camera.name for camera in cameras], object)
    return Watchers(names[who], eyes[who], point).only(np.argsort(who, kind="stable"))
