"""The table of planners that run in a loop and offer views to the coordinator.

A row is all that `ptz simulate`, `ptz up`, the launch files and the coordinator need to know of a
planner. Follow and dispatch are not here, since they answer requests.
"""

import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ptz_core.sites.site import Site
    from ptz_planner.coordination.planner import Planner


class PlannerEntry(NamedTuple):
    """Where a planner's class is, when it runs, and how it ranks."""

    path: str  # module:Class, imported only by the process that runs it
    outranks_follow: bool = False  # else it gets only the cameras that follow leaves
    is_wanted: Callable[["Site"], bool] = lambda site: True
    node: str = "planner"  # its module in `nodes/`; the default serves any planner

    def load(self) -> type["Planner"]:
        """Import the class."""
        return pkgutil.resolve_name(self.path)


# A row outranks those above it. Its name is that of its node, and it publishes `<name>/views`.
PLANNERS = {
    "cover": PlannerEntry("ptz_planner.cover.controller:CoverController", node="cover"),
}


def planners_for(site: "Site") -> dict[str, PlannerEntry]:
    """The rows that run on this site."""
    return {
        name: entry for name, entry in PLANNERS.items() if site.cameras and entry.is_wanted(site)
    }
