"""What the survey says of one camera: its state, how sure it is, and what would help."""

import math

import numpy as np

from ptz_calibrator._survey.mount import HEIGHT, LENS, PLACE, SHIFT, SIZE, TIP, YAW, Mount
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera, StaticCamera

_CONFIRMED = 1.0  # independent samples that another camera must have shared
# The error of the model of a box, in rad and m. No number of boxes makes it surer. From simulation.
_LEAST, _BESIDE_STEPS = (math.radians(0.2), 0.08), (math.radians(1.2), 0.3)
_KNOWN_TIP, _KNOWN_HEIGHT = math.radians(1), 0.08  # sigmas; the second as a share of the height
_MOST_FEET = 0.5  # the share of its steps that must show feet
_SURPRISING_HEIGHT = 0.75  # metres; three sigmas of a measured one


def is_compared(mount: Mount) -> bool:
    """Whether another camera, or tracks, have seen its people too."""
    return mount.shared >= _CONFIRMED


def is_level_known(mount: Mount) -> bool:
    """Whether its height is known, and its tilt toward its people."""
    along = _bearing(mount) @ [[0, 1], [-1, 0]]
    tip = math.sqrt(max(float(along @ mount.covariance[TIP, TIP] @ along), 0))
    height = mount.height + mount.mean[HEIGHT]
    return bool(tip < _KNOWN_TIP and mount.sigmas[HEIGHT] < _KNOWN_HEIGHT * height)


def sigmas_of(mount: Mount) -> tuple[float, float]:
    """Of its aim toward its people in rad, and of its position in m, in the site's own frame."""
    moments = mount.covariance + mount.inherited
    if not mount.camera.is_rough:  # it may have been left as the site file says
        moments = moments + np.outer(mount.applied - mount.mean, mount.applied - mount.mean)
    height, reach = max(mount.height + mount.mean[HEIGHT], 0.3), max(math.hypot(*mount.typical), 3)
    ahead = mount.typical / reach if mount.typical.any() else np.array([1.0, 0.0])
    rows = np.zeros((2, SIZE))  # how a place moves to the left in its picture, and downward
    rows[0, YAW], rows[0, PLACE] = 1, np.array([-ahead[1], ahead[0]]) / reach
    rows[1, TIP] = _bearing(mount) @ [[0, -1], [1, 0]]
    rows[1, SHIFT] = np.append(ahead * height, reach) / (reach**2 + height**2)
    least_aim, least_shift = _BESIDE_STEPS if len(mount.uneven) else _LEAST
    aim = math.sqrt(np.trace(rows @ moments @ rows.T) + least_aim**2)
    return aim, math.sqrt(np.linalg.eigvalsh(moments[SHIFT, SHIFT]).max() + least_shift**2)


def scale_sigma(mount: Mount) -> float:
    """The share by which it may misjudge distances; 0 while it is as the site file says."""
    if not mount.applied[:LENS].any():
        return 0.0
    height = max(mount.height + float(mount.mean[HEIGHT]), 0.3)
    return min(float(mount.sigmas[HEIGHT]) / height, _KNOWN_HEIGHT)


def advice_for(mount: Mount, partner: str, now: float) -> str:
    """What is still unknown, and what would help. `partner` is whom it should be compared with."""
    name = mount.name
    if not (len(mount.steps) or mount.mean.any()):
        return f"it has seen nobody yet; walk where {name} sees you from head to foot"
    if not is_level_known(mount):
        is_far = math.hypot(*mount.typical) > 3 * (mount.height + mount.mean[HEIGHT])
        way = "nearer to" if is_far else "further from"
        return f"its tilt and height are unsure; walk {way} {name}, and back"
    if partner and not is_compared(mount):
        return f"its place and yaw are unknown; walk where {name} and {partner} both see you"
    if partner and not mount.places.agrees(now):
        return f"nothing has confirmed it lately; walk where {name} and {partner} both see you"
    return ""


def doubt_of_the_ground(camera: Camera | StaticCamera, rise: float) -> str:
    """Advice, if a measured camera seems so much higher or lower that the ground may be why."""
    is_measured = isinstance(camera, Camera) and not camera.is_rough and camera.frame == SITE_FRAME
    if not is_measured or abs(rise) <= _SURPRISING_HEIGHT:
        return ""
    return (
        "either its height in the site file is wrong, or its people are on raised or sunken ground"
    )


def doubt_of_the_feet(mount: Mount) -> str:
    """Advice, if crests hide so many feet that those which are left may all be in one place."""
    if not len(mount.steps) or mount.steps["shows_feet"].mean() >= _MOST_FEET:
        return ""
    return "a crest or steps hide most of its people's feet; measure it, or give outside tracks"


def uneven_ground(mount: Mount) -> str:
    """A fault, if some of its ground is not level with the rest."""
    if not len(mount.uneven):
        return ""
    turn = np.exp(1j * (mount.applied[YAW] - mount.mean[YAW]))
    eye = complex(*mount.camera.position[:2])
    away = complex(*np.median(mount.uneven, axis=0)) - eye - complex(*mount.mean[PLACE])
    there = eye + complex(*mount.applied[PLACE]) + turn * away
    return describe_uneven(there.real, there.imag)


def describe_uneven(x: float, y: float) -> str:
    """The fault for ground around that place."""
    return (
        "some of its ground is not level with the rest, as on steps, or hides people's feet; they "
        f"are misplaced there, and are not used: around [{x:.0f}, {y:.0f}]; check `floor.heights`"
    )


def _bearing(mount: Mount) -> Floats:
    """The direction to its people, before its yaw is applied."""
    angle = math.atan2(mount.typical[1], mount.typical[0]) - mount.mean[YAW]
    return np.array([math.cos(angle), math.sin(angle)])
