"""Keeps the most moving targets in view, after Natarajan, Hoang, Low and Kankanhalli."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_planner.follow.planner import FollowPlanner
    from ptz_planner.follow.request import FollowDecision, FollowRequest, Policy
    from ptz_planner.follow.settings import FollowSettings
    from ptz_planner.follow.targets import Targets
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "FollowDecision",
    "FollowPlanner",
    "FollowRequest",
    "FollowSettings",
    "Policy",
    "Targets",
]
