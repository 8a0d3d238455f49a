"""A camera's pose, and if need be its focal length, from pixels of known places on the floor."""

from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import Pinhole, rotation_from_rpy
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.errors import InputError

_MAX_ERROR = 0.02  # of a point in a fit that is accepted, as a share of the image's width


def fit_to_ground_points(
    lens: Pinhole, pixels: Floats, places: Floats, fit_focal: bool, ground: Ground = LEVEL
) -> Pinhole:
    """The lens, posed so that `places` (n, 2) on the ground, in metres, fall on `pixels` (n, 2).

    With `fit_focal`, the focal length is found too. Raises `InputError` if no camera fits.
    """
    from scipy.optimize import least_squares

    if len(places) < 4:
        raise InputError(f"needs at least four points, not {len(places)}")
    if not (np.abs(pixels - np.array(lens.pixels) / 2) <= np.array(lens.pixels) / 2 + 1).all():
        raise InputError(f"a pixel lies outside the {lens.pixels[0]}×{lens.pixels[1]} image")
    points = ground.above(places)
    middle = points.mean(axis=0)
    points -= middle

    def changed(start: Pinhole, by: Floats) -> Pinhole:
        """`by` is a shift, then roll, pitch and yaw, then the logarithm of a zoom factor."""
        (fx, fy), zoom = start.focal_pixels, np.exp(by[6] * fit_focal)
        rotation = start.rotation @ rotation_from_rpy(*by[3:6])
        position, focal = start.position + by[:3], (fx * zoom, fy * zoom)
        return replace(start, position=position, rotation=rotation, focal_pixels=focal)

    def residuals(by: Floats, start: Pinhole) -> Floats:
        # Seen from straight above, height and focal length trade off; the last term settles it.
        errors = np.nan_to_num(changed(start, by).project(points) - pixels, nan=1e4)
        return np.append(errors, 0.01 * by[6])

    fits = []
    for zoom in (0.7, 1.5, 3.0) if fit_focal else (1.0,):
        start = _from_homography(changed(lens, np.array([0] * 6 + [np.log(zoom)])), pixels, points)
        fit = least_squares(residuals, np.zeros(7), args=(start,))
        fits.append((fit.cost, changed(start, fit.x)))
    best = min(fits, key=lambda fit: fit[0])[1]
    errors = np.nan_to_num(np.linalg.norm(best.project(points) - pixels, axis=1), nan=1e4)
    if errors.max() > _MAX_ERROR * lens.pixels[0]:
        cause = f"no camera fits: point {errors.argmax()} is off by {errors.max():.0f} pixels"
        raise InputError(f"{cause}. Is a pixel above the horizon, or are two points swapped?")
    if best.position @ _plane_axes(points)[:, 2] <= 0:
        raise InputError(
            "they put the camera under the floor: seen from above, y must be left of x"
        )
    return replace(best, position=best.position + middle)


def _plane_axes(points: Floats) -> Floats:
    """As columns: two along the plane that fits centred points best, and its upward normal."""
    along_x, along_y = np.linalg.lstsq(points[:, :2], points[:, 2], rcond=None)[0]
    first, normal = np.array([1, 0, along_x]), np.array([-along_x, -along_y, 1])
    axes = np.column_stack([first, np.cross(normal, first), normal])
    return np.asarray(axes / np.linalg.norm(axes, axis=0))


def _from_homography(lens: Pinhole, pixels: Floats, points: Floats) -> Pinhole:
    rays = replace(lens, rotation=np.eye(3)).rays(pixels)
    if not np.isfinite(rays).all():
        raise InputError("a pixel lies beyond where the lens's distortion model holds")
    axes = _plane_axes(points)
    points = points @ axes
    scale = np.abs(points).max() or 1.0
    plane = np.column_stack([points[:, :2] / scale, np.ones(len(points))])
    crosses = np.cross(rays[:, None], np.eye(3))
    equations = np.einsum("nij,nk->nijk", crosses, plane).reshape(-1, 9)
    _, singular_values, basis = np.linalg.svd(equations)
    homography = basis[-1].reshape(3, 3)
    if singular_values[7] < 1e-4 * singular_values[0] or np.linalg.cond(homography) > 1e5:
        raise InputError("they do not fix the camera: use four with no three in a line")
    sign = np.sign((plane @ homography.T * rays).sum())  # puts the points in front of the camera
    homography *= sign / np.linalg.norm(homography[:, :2], axis=0).mean()
    x, y, shift = homography.T
    u, _, v = np.linalg.svd(np.column_stack([x, y, np.cross(x, y)]))
    rotation = axes @ (u @ v).T
    return replace(lens, position=-rotation @ shift * scale, rotation=rotation)
