"""Room for what is not yet known of a camera: the surer its calibration, the closer it zooms."""

from collections.abc import Sequence

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.sites.corrections import Uncertainty
from ptz_planner.camera_records import CameraRecord
from ptz_planner.follow.visibility import VisibleSamples

# Standard deviations to allow for. They are few, because a margin itself loses the people at the
# picture's edge. These five numbers were tuned on the sites of `bench_calibration.py`.
_AIM_SIGMAS, _FOCAL_SIGMAS = 1.0, 1.5
_SEARCH_SIGMAS = 2.0  # for a camera whose calibrator has yet to find its people
_MOST_OF_THE_ROOM = 0.6  # a margin's largest share of the room that one outline leaves
_MAX_FOCAL_MARGIN = 0.05


def allow_for(
    rigs: np.ndarray,
    uncertainties: Sequence[Uncertainty],
    sightings: VisibleSamples,
    discs: Floats,
    allowed: float,
    target: TargetClass = PERSON,
) -> None:
    """Give each camera record a margin for its uncertainty of aim and of focal length, in place.

    The targets' samples allow for `allowed` metres of error already.
    """
    aim, focal = np.array([(uncertainty.aim, uncertainty.focal) for uncertainty in uncertainties]).T
    counts = np.diff(sightings.first)
    camera = np.repeat(np.arange(len(rigs)), counts)
    offsets = discs[sightings.target, 0, :2] - rigs["position"][camera]
    distances = np.sqrt((offsets**2).sum(axis=1) + rigs["drop"][camera] ** 2)
    mean_distance = np.bincount(camera, distances, len(rigs)) / np.maximum(counts, 1)
    mean_distance = np.maximum(mean_distance, 1.0)

    # The people now in its picture are no further away than this.
    near = np.minimum(mean_distance, rigs["pose"][:, 2] * rigs["reach_per_mm"])
    room = headroom(rigs) / mean_distance
    backlash, unsure = (np.maximum(each - allowed / near, 0) for each in (rigs["margin"], aim))
    margin = np.hypot(backlash, _AIM_SIGMAS * unsure)
    rigs["margin"] = np.minimum(margin, _MOST_OF_THE_ROOM * room)
    rigs["reach_per_mm"] /= 1 + np.clip(
        _FOCAL_SIGMAS * focal - 2 * allowed / near, 0, _MAX_FOCAL_MARGIN
    )

    is_searching = np.array([uncertainty.is_searching for uncertainty in uncertainties])
    for index in np.flatnonzero(is_searching & (counts > 0)):
        # Half a target's height, and half as much again to spare.
        half_angle = 0.75 * target.height / mean_distance[index]
        _widen(rigs[index], aim[index], half_angle, distances[camera == index].max())


def headroom(rigs: np.ndarray) -> Floats:
    """The metres between a centred outline and the top of the picture, at the least resolution."""
    half_heights = np.diff(rigs["outline_drops"])[:, 0] / 2
    return np.maximum(rigs["half_sensor"][:, 1] / rigs["reach_per_mm"] - half_heights, 0)


def _widen(record: CameraRecord, aim_sigma: float, half_angle: float, furthest: float) -> None:
    """Limit the zoom so that the picture holds a target even if the aim is far off."""
    margin, half_sensor = np.tan(min(_SEARCH_SIGMAS * aim_sigma, 1.0)), record["half_sensor"][1]
    longest = np.clip(half_sensor / (margin + half_angle), record["low"][2], record["high"][2])
    record["high"][2] = longest
    # These pictures are for the calibrator, so every target counts, however few its pixels.
    record["reach_per_mm"] = max(record["reach_per_mm"], 1.05 * furthest / longest)
    record["margin"] = min(margin, _MOST_OF_THE_ROOM * half_sensor / longest)
