"""A correction too large for a slip of the tape measure means that the site file is wrong."""

import math

import numpy as np

from ptz_calibrator.settings import CalibratorSettings
from ptz_core.cameras.camera import Camera
from ptz_core.sites.corrections import Correction

REFUSAL = "the site file is wrong, and this is not corrected: "
_OR_SURVEY = "; or set `accuracy: rough`"


def likely_mistake(camera: Camera, correction: Correction, settings: CalibratorSettings) -> str:
    """What to check in the site file, if a measured camera's correction is out of bounds."""
    if camera.is_rough:
        return ""
    turn, true = np.array(correction.turn), correction.applied_to(camera)
    if (angle := float(np.linalg.norm(turn))) > settings.max_turn:
        about_pan_axis = abs(turn @ camera.mount_rotation[:, 2]) > angle / math.sqrt(2)
        cause = (
            "the yaw in `rpy_deg`, where the camera has its pan 0, and `reverse_pan`"
            if about_pan_axis
            else "the pitch in `rpy_deg` (positive looks down), the height, and `reverse_tilt`"
        )
        found = ", ".join(f"{round(math.degrees(part), 1) + 0.0:g}" for part in true.rpy)
        degrees = math.degrees(angle)
        return f"its mount is turned {degrees:.0f}°, to [{found}]; check {cause}{_OR_SURVEY}"
    if (shift := math.hypot(*correction.shift)) > settings.max_shift:
        found = ", ".join(f"{part:.1f}" for part in true.position)
        return (
            f"it hangs {shift:.1f} m away, at [{found}]; check `position` and its unit{_OR_SURVEY}"
        )
    scale = max(correction.focal_scale, key=lambda scale: abs(scale - 1))
    if abs(scale - 1) > settings.max_focal_error:
        return (
            f"its focal length is {scale:.2f} times what the file says; check `focal_mm`, "
            "`sensor_mm`, `zoom_curve`, and that its boxes count the model's `pixels`"
        )
    return ""
