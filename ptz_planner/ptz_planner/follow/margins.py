"""Room for what is not yet known of a camera: the surer its calibration, the closer it zooms."""

from collections.abc import Sequence

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.sites.corrections import Uncertainty
from ptz_planner.follow.visibility import VisibleSamples

# Standard deviations to allow for. People who are lost to a margin count too, so they are few.
_AIM_SIGMAS, _FOCAL_SIGMAS = 1.0, 1.5
# A camera that is looking for its people needs them in the picture, whatever else.
_SEARCH_SIGMAS = 2.0
# A margin takes at most this share of the room that one outline leaves in the picture.
_MOST_OF_THE_ROOM = 0.6
_MAX_FOCAL_MARGIN = 0.05
_WHOLE_PERSON = 1.3  # metres above and below the middle, with a little to spare


def allow_for(
    rigs: np.ndarray,
    uncertainties: Sequence[Uncertainty],
    sightings: VisibleSamples,
    discs: Floats,
    allowed: float,
) -> None:
    """Change each camera record in place, by its uncertainty and how far away its targets are.

    The targets' samples allow for `allowed` metres of error already.
    """
    aim, focal = np.array([(uncertainty.aim, uncertainty.focal) for uncertainty in uncertainties]).T
    counts = np.diff(sightings.first)
    camera = np.repeat(np.arange(len(rigs)), counts)
    offsets = discs[sightings.target, 0, :2] - rigs["position"][camera]
    distances = np.sqrt((offsets**2).sum(axis=1) + rigs["drop"][camera] ** 2)
    usual = np.maximum(np.bincount(camera, distances, len(rigs)) / np.maximum(counts, 1), 1.0)
    half_height = np.diff(rigs["outline_drops"])[:, 0] / 2
    half_sensor = rigs["half_sensor"][:, 1]

    # Those who are in its picture now are no further than this.
    near = np.minimum(usual, rigs["pose"][:, 2] * rigs["reach_per_mm"])
    room = np.maximum(half_sensor / rigs["reach_per_mm"] - half_height, 0) / usual
    margin = np.hypot(rigs["margin"], _AIM_SIGMAS * np.maximum(aim - allowed / near, 0))
    rigs["margin"] = np.minimum(margin, _MOST_OF_THE_ROOM * room)
    rigs["reach_per_mm"] /= 1 + np.clip(
        _FOCAL_SIGMAS * focal - 2 * allowed / near, 0, _MAX_FOCAL_MARGIN
    )

    for index in np.flatnonzero(
        [uncertainty.is_searching for uncertainty in uncertainties] & (counts > 0)
    ):
        record = rigs[index]
        margin = np.tan(min(_SEARCH_SIGMAS * aim[index], 1.0))
        tall = margin + _WHOLE_PERSON / usual[index]
        longest = np.clip(half_sensor[index] / tall, record["low"][2], record["high"][2])
        # Its pictures are for the calibrator, which needs far fewer pixels than a close-up.
        reach = 1.05 * distances[camera == index].max()
        record["high"][2], record["reach_per_mm"] = (
            longest,
            max(record["reach_per_mm"], reach / longest),
        )
        record["margin"] = min(margin, _MOST_OF_THE_ROOM * half_sensor[index] / longest)
