"""The question that the coordinator puts to the follow planner, and the answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ptz_core.camera_model import View
from ptz_core.tracks import Track


@dataclass(frozen=True)
class FollowRequest:
    tracks: Sequence[Track]
    cameras: Mapping[str, View]  # the cameras to use, and their views when a command can act
    step: float = 0.0  # seconds until the next decision; 0 for the planner's setting


@dataclass(frozen=True)
class FollowDecision:
    views: Mapping[str, View]  # of the cameras that have something to watch
    expected_observed: float = 0.0
