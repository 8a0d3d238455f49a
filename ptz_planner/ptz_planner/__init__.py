"""Planners, coordinator, markers and launch files for PTZ camera networks."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports
from ptz_core._old_paths import keep_old_paths
from ptz_planner._moved import MOVED

if TYPE_CHECKING:
    from ptz_planner.bringup import bundled_site
    from ptz_planner.coordination.planner import Planner, PlannerSettings
    from ptz_planner.planners import PLANNERS, PlannerEntry
    from ptz_planner.progress import Cancelled, Progress
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "PLANNERS",
    "Cancelled",
    "Planner",
    "PlannerEntry",
    "PlannerSettings",
    "Progress",
    "bundled_site",
]
keep_old_paths(__name__, MOVED)
