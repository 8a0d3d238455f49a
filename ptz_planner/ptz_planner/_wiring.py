"""What each controller must be told of the others. The nodes and `ptz simulate` both go by it."""

from collections.abc import Sequence
from typing import Any

from ptz_core.sites.site import Site
from ptz_planner.track_sources import has_other_tracks


def wiring(
    site: Site, tracking: Sequence[str], saves_captures: bool = False
) -> dict[str, dict[str, Any]]:
    """The settings that differ from the defaults, for `follow`, `tracker` and `calibrator`.

    `tracking` names the PTZ cameras whose own pictures make tracks.
    """
    settings: dict[str, dict[str, Any]] = {"follow": {}, "tracker": {}, "calibrator": {}}
    if tracking:
        settings["follow"]["own_tracks"] = True
        settings["tracker"]["cameras"] = [*site.static_cameras, *tracking]
        # A camera agrees with its own tracks however wrong it is, so those cannot calibrate it.
        if not has_other_tracks(site):
            settings["calibrator"]["own_tracks"] = True
    if saves_captures:
        settings["follow"]["by_captures"] = True
    return settings
