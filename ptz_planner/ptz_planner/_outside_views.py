"""The check on what a policy or a planner from another package wants of the cameras."""

import math
from collections.abc import Mapping

from ptz_core._parts import PartFailed
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site


def checked_views(views: object, site: Site, giver: str) -> dict[str, View]:
    """The views, each within its camera's limits. Raises `PartFailed`, naming the `giver`."""
    if not isinstance(views, Mapping):
        raise PartFailed(f"the {giver} gave {views!r:.60} in place of a view for each camera")
    checked = {}
    for name, view in views.items():
        if name not in site.cameras:
            raise PartFailed(f"the {giver} gave a view for {name!r:.60}, which is no PTZ camera")
        try:
            pan, tilt, focal_mm = map(float, view)
        except (TypeError, ValueError):
            pan = tilt = focal_mm = math.nan
        if not math.isfinite(pan + tilt + focal_mm):
            raise PartFailed(f"the {giver} gave {view!r:.80} for {name!r}, which is no finite View")
        checked[name] = View(*site.cameras[name].model.clamp([pan, tilt, focal_mm]).tolist())
    return checked
