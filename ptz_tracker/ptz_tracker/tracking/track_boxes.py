"""The box to show for a track in a camera's picture. Tuned on PETS and Stadtmitte."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.ground import Ground
from ptz_tracker.measurements.box_geometry import BOX_PER_BODY_WIDTH
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking.target import Target

# A detector's boxes vary more than people do, so each is drawn this far towards the usual size.
_SHRINKAGE = 0.55
# The usual height counts as within this factor of the box's, in case the calibration is poor.
_MAX_RESIZE = 1.4
# The box's filter and the floor's err differently, so a box is shown halfway between the two.
# Again in case the calibration is poor, they count as at most this many box heights apart.
_MAX_SHIFT = 0.15


def box_of(
    target: Target, camera: str, pinhole: Pinhole, settings: TrackerSettings
) -> Floats | None:
    """Left, top, right and bottom in pixels; None if the target's middle is out of the picture."""
    kind = target.kind or settings.target
    if kind.form != "person":
        return _moved_on(target, camera, pinhole, settings.ground, kind.middle_height)
    width, stature = BOX_PER_BODY_WIDTH * kind.width, kind.height
    middle = settings.ground.above(target.position, stature / 2)
    pixels_per_metre = np.divide(pinhole.focal_pixels, pinhole.depth(middle))
    if camera in target.boxes:
        low, high = target.boxes[camera].box.reshape(2, 2)
        centre, size = (low + high) / 2, high - low
        shift = np.nan_to_num(pinhole.project(middle) - centre)
        centre += np.clip(shift, -_MAX_SHIFT * size[1], _MAX_SHIFT * size[1]) / 2
        # From above, a person looks shorter, though never shorter than wide.
        sight = middle - pinhole.position
        height = max(stature * np.linalg.norm(sight[:2]) / np.linalg.norm(sight), width)
        resize = np.clip(height * pixels_per_metre[1] / size[1], 1 / _MAX_RESIZE, _MAX_RESIZE)
        size[1] *= 1 + _SHRINKAGE * (resize - 1)
        usual_width = size[1] * width / height
        if not target.is_at_edge:
            size[0] += _SHRINKAGE * (usual_width - size[0])
        elif size[0] < usual_width / 2:  # most of it has left the picture
            return None
    else:
        centre, learned = pinhole.project(middle), target.sizes[camera]
        size = (learned + _SHRINKAGE * ([width, stature] - learned)) * pixels_per_metre
    is_framed = ((centre >= 0) & (centre <= pinhole.pixels)).all()
    return np.concatenate([centre - size / 2, centre + size / 2]) if is_framed else None


def _moved_on(
    target: Target, camera: str, pinhole: Pinhole, ground: Ground, height: float
) -> Floats | None:
    """Its latest box, carried to where it now is."""
    if camera not in target.sightings:
        return None
    box, place = target.sightings[camera]
    middles = ground.above(np.array([place, target.position]), height)
    (then, now), depths = pinhole.project(middles), pinhole.depth(middles)
    corners = now + (box.reshape(2, 2) - then) * depths[0] / depths[1]
    centre = corners.mean(axis=0)
    return corners.ravel() if ((centre >= 0) & (centre <= pinhole.pixels)).all() else None
