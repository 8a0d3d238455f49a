"""Checks a fitted mount for sense, since a mirror image fits as well as the truth.

Points on one plane, seen with pan counted the wrong way, fit a camera under that plane exactly.
"""

from pathlib import Path

import numpy as np

from ptz_core._cautions import caution
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.errors import InputError
from ptz_driver.calibration.mount import MountFit, fit_mount

_GOOD_DEG, _WORST_DEG = 1.0, 10.0
_HIGHEST = 150.0
_LIKELY_SLIP = 5.0  # metres between the site file's position and the fitted one


def sensible_fit(
    camera: Camera, points: Floats, directions: Floats, source: Path | None = None
) -> MountFit:
    """`fit_mount`, which raises `InputError` with the likely cause if its pose cannot be true."""
    try:
        fit = fit_mount(points, directions, camera.position)
    except InputError as error:
        raise InputError(error.cause, source) from None
    fault = _fault_of(camera, fit)
    is_overturned = _up_of(fit) @ camera.mount_rotation[:, 2] < -0.5
    if fault or is_overturned or fit.residual_deg > _GOOD_DEG:
        cause, other = _best_misreading(camera, points, directions)
        if other and (fault or other.residual_deg < fit.residual_deg / 3):
            place = ", ".join(f"{value:.2f}" for value in other.position)
            fault = fault or f"the points fit no better than {fit.residual_deg:.1f}°"
            raise InputError(f"{fault}. They fit a camera at ({place}) if {cause}", source)
    if fault:
        raise InputError(f"{fault}. Check the points, their unit and their order", source)
    slip = np.linalg.norm(fit.position - camera.position)
    if is_overturned:
        caution("the camera comes out upside down; check the signs of pan and tilt", source)
    elif slip > _LIKELY_SLIP:
        cause = f"the camera comes out {slip:.1f} m from its `position`; check x, y and their unit"
        caution(cause, source)
    return fit


def _fault_of(camera: Camera, fit: MountFit) -> str:
    height = fit.position[2]
    if fit.residual_deg > _WORST_DEG:
        return f"the points fit no pose better than {fit.residual_deg:.0f}°"
    if camera.frame == SITE_FRAME and height < 0:
        return f"the points put the camera {-height:,.2f} m under the floor"
    if height > max(_HIGHEST, 2 * camera.position[2]):
        return f"the points put the camera {height:,.0f} m above the floor"
    return ""


def _up_of(fit: MountFit) -> Floats:
    return rotation_from_rpy(*np.radians(fit.rpy_deg))[:, 2]


def _best_misreading(
    camera: Camera, points: Floats, directions: Floats
) -> tuple[str, MountFit | None]:
    """Of the usual slips that give a good fit, those that best agree with the site file."""
    pan, tilt = np.arctan2(directions[:, 1], directions[:, 0]), np.arcsin(directions[:, 2])
    pan, tilt = np.degrees([pan, tilt])
    from_radians = [np.cos(pan) * np.cos(tilt), np.sin(pan) * np.cos(tilt), np.sin(tilt)]
    slips = {
        "pan runs clockwise (change its sign, or the driver's `reverse_pan`)": (
            points,
            directions * [1, -1, 1],
        ),
        "tilt counts downward (change its sign, or the driver's `reverse_tilt`)": (
            points,
            directions * [1, 1, -1],
        ),
        "x and y are swapped": (points[:, [1, 0, 2]], directions),
        "the angles are radians (head their columns as in `pan (rad)`)": (
            points,
            np.column_stack(from_radians),
        ),
        "the places are centimetres (head their columns as in `x (cm)`)": (
            points / 100,
            directions,
        ),
        "the places are millimetres (head their columns as in `x (mm)`)": (
            points / 1000,
            directions,
        ),
    }
    fits = {cause: fit_mount(*slip, camera.position) for cause, slip in slips.items()}
    good = [c for c, fit in fits.items() if fit.residual_deg < 2 and not _fault_of(camera, fit)]

    def disagreement(cause: str) -> float:
        upright = _up_of(fits[cause]) @ camera.mount_rotation[:, 2]
        return float(np.linalg.norm(fits[cause].position - camera.position) - 5 * upright)

    best = min(good, key=disagreement, default="")
    alike = [cause for cause in good if disagreement(cause) < disagreement(best) + 1]
    return "; or if ".join(alike), fits.get(best)
