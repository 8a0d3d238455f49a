"""Where a camera on a moving platform will be when a command has taken effect."""

import numpy as np
from transforms3d.quaternions import axangle2quat, mat2quat, quat2axangle, quat2mat

from ptz_core.cameras.camera import Camera
from ptz_core.tracking.tracks import MAX_SPEED

# Seconds between the two poses compared: closer ones are mostly jitter, and older ones say little.
_BASELINE = (0.3, 2.0)


class PlatformMotion:
    """Remembers recent poses of cameras on platforms, to extrapolate them."""

    def __init__(self) -> None:
        self._poses: dict[str, list[tuple[float, Camera]]] = {}

    def ahead(self, camera: Camera, now: float | None, seconds: float) -> Camera:
        """The camera that many seconds on, at its present velocity and rate of turn.

        Without a time, it stands still.
        """
        if now is None:
            return camera
        past = [p for p in self._poses.get(camera.name, ()) if 0 < now - p[0] <= _BASELINE[1]]
        while len(past) > 1 and now - past[1][0] >= _BASELINE[0]:
            del past[0]
        self._poses[camera.name] = [*past, (now, camera)]
        if not past or now - past[0][0] < _BASELINE[0]:
            return camera
        then, before = past[0]
        share, shift = seconds / (now - then), camera.position - before.position
        if np.linalg.norm(shift) > MAX_SPEED * (now - then):  # its localisation jumped
            return camera
        axis, angle = quat2axangle(mat2quat(camera.mount_rotation @ before.mount_rotation.T))
        turn = quat2mat(axangle2quat(axis, angle * share))
        return camera.carried_by(camera.position + shift * share - turn @ camera.position, turn)
