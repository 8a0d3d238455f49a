"""The question that the coordinator puts to the follow planner, and the answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.tracking.looks import Look
from ptz_core.tracking.tracks import Track
from ptz_planner.follow.targets import Targets

# After so many seconds without a request, or a step back in time, the present is unknown.
MAX_GAP = 5.0


@dataclass(frozen=True)
class FollowRequest:
    """The targets, in the site frame, and the cameras that may follow them."""

    tracks: Sequence[Track]
    cameras: Mapping[str, View]  # the cameras to use, and their views when a command can act
    step: float = 0.0  # seconds until the next decision; 0 for the planner's setting
    time: float | None = None  # None asks a question that the planner will not remember
    riders: Sequence[Camera] = ()  # cameras on platforms, as `Camera.carried_by` poses them now


@dataclass(frozen=True)
class FollowDecision:
    """Goals for the cameras, and the number of targets that they are expected to observe."""

    views: Mapping[str, View] = field(default_factory=dict)  # of the cameras that are needed
    expected_observed: float = 0.0


class Policy(Protocol):
    """A way to choose views. Its class is made with the `Site` and the `FollowSettings`.

    Only `decide` is required, and the class need not inherit from this one. Views are true ones:
    the planner converts those of a lens that the calibrator has corrected.
    """

    def decide(self, request: FollowRequest, targets: Targets) -> FollowDecision:
        """Goals for those of the request's cameras that are needed. The rest are left to cover."""

    def correct(self, corrected: CorrectedSite, changed: Sequence[Camera]) -> None:
        """Plan in `corrected.site` from now on. `changed` has the cameras that differ in it."""
        return None

    def note_looks(self, looks: Sequence[Look], now: float) -> None:
        """Take in the view and any fault of each camera whose own pictures make tracks."""
        return None

    def note_groups(self, groups: Mapping[int, str]) -> None:
        """Take in, by track id, the `Uncertainty.group` of the cameras that alone can follow it."""
        return None

    def note_capture(self, track: int, from_front: bool) -> None:
        """Take in that a good picture of this target has been saved."""
        return None
