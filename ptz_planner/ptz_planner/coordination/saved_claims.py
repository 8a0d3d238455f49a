"""The claims that outlive the coordinator: those that nobody would make again."""

import math
from typing import Any

from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.cameras.model import View
from ptz_planner.coordination.coordinator import CLOCK_RESET, Coordinator
from ptz_planner.coordination.ownership import Claim, Owner
from ptz_planner.coordination.pointing import Aim

_KEPT = {"dispatch": Owner.DISPATCH, "operator": Owner.OPERATOR}


def claims_as_state(coordinator: Coordinator, now: float) -> dict[str, Any]:
    """The live claims of dispatches and operators, as data for JSON."""
    claims = [
        {
            "camera": camera,
            "owner": label,
            "holder": claim.holder,
            "view": claim.view,
            "expires": claim.expires if math.isfinite(claim.expires) else None,
            "reason": claim.reason,
        }
        | ({"aim": [*claim.aim.point, claim.aim.pixels_per_metre]} if claim.aim else {})
        for camera in coordinator.site.cameras
        for label, owner in _KEPT.items()
        if (claim := coordinator.ownership.claim_at(camera, owner, now))
    ]
    return {"time": now, "claims": claims}


def restore_claims(coordinator: Coordinator, state: dict[str, Any], now: float) -> None:
    """Put saved claims back, if the site still allows them and the clock has not restarted."""
    if now < state["time"] - CLOCK_RESET:
        return
    for saved in state["claims"]:
        camera = coordinator.site.cameras.get(saved["camera"])
        view = View(*map(float, saved["view"])) if saved["view"] else None
        expires = math.inf if saved["expires"] is None else float(saved["expires"])
        if camera and (view is None or camera.model.allows(view)):
            owner, holder = _KEPT[saved["owner"]], str(saved["holder"])
            reason, aim = str(saved["reason"]), _aim_in(saved, camera)
            coordinator.ownership.put(camera.name, Claim(owner, holder, view, expires, reason, aim))


def _aim_in(saved: dict[str, Any], camera: Camera) -> Aim | None:
    if not saved.get("aim") or camera.frame == SITE_FRAME:
        return None
    x, y, z, pixels_per_metre = map(float, saved["aim"])
    if not (math.hypot(x, y, z) < 1e9 and 0 < pixels_per_metre < 1e9):
        raise ValueError("an aim is not finite")
    return Aim((x, y, z), pixels_per_metre)
