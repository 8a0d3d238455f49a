"""The table of planners that run in a loop and offer views to the coordinator.

A row is all that `ptz simulate`, `ptz up`, the launch files and the coordinator need to know of a
planner. Follow and dispatch are not here, since they answer requests.
"""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ptz_core._parts import PartTable, blamed_on, blaming, installed, load_part
from ptz_core.errors import InputError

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
        return load_part("planner", self.path, "step")

    def make(self, site: "Site", settings: object = None) -> "Planner":
        """The planner. One from another package is named in whatever it raises."""
        with blamed_on("planner", self.path):
            kind = self.load()
            return blaming(kind(site, settings) if settings else kind(site), "planner")


# A row outranks those above it. Its name is that of its node, and it publishes `<name>/views`.
PLANNERS = {
    "cover": PlannerEntry("ptz_planner.cover.controller:CoverController", node="cover"),
}
_OUTSIDE = PartTable[str]("ptz.planners", {})
_OTHER_NODES = (
    "calibrator captures coordinator detector dispatcher driver follow joystick markers monitor "
    "renderer rviz simulator tag_finder tracker viewer vision_input"
)


def known_planners(site: "Site") -> dict[str, PlannerEntry]:
    """`PLANNERS`, and then those in the site's `planners` or, without that key, all installed."""
    wanted = [
        (each.name, each.type or each.name, each.outranks_follow) for each in site.planners or ()
    ]
    if site.planners is None:
        wanted = [(name.replace("-", "_"), name, False) for name in installed(_OUTSIDE.group)]
    table = dict(PLANNERS)
    for name, kind, outranks_follow in wanted:
        if name in [*table, *_OTHER_NODES.split()] or not re.fullmatch(r"[A-Za-z]\w*", name, re.A):
            cause = f"{name!r} must be a name for a new ROS node: letters, digits and underscores"
            raise InputError(cause, site.path, key="planners")
        if kind not in _OUTSIDE:
            raise InputError(_OUTSIDE.refusal(kind), site.path, key=f"planners.{name}.type")
        table[name] = PlannerEntry(_OUTSIDE[kind], outranks_follow)
    return table


def planners_for(site: "Site") -> dict[str, PlannerEntry]:
    """The rows that run on this site."""
    rows = known_planners(site).items() if site.cameras else ()
    return {name: entry for name, entry in rows if entry.is_wanted(site)}
