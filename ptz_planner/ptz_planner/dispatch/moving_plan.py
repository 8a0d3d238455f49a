"""A plan while its cameras' platforms move: their aims, and what is left of its coverage."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Bools
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.settings import Settings, setting
from ptz_core.sites.site import Site
from ptz_planner.coordination.pointing import Aim
from ptz_planner.dispatch.planner import Plan
from ptz_planner.dispatch.visibility import Status, Surface, sight_samples

# A rule of thumb: a platform that has moved less, in metres and radians, gets the same plan.
_STILL = 0.1, 0.03


@dataclass(frozen=True)
class DispatcherSettings(Settings):
    """The dispatcher node's parameters."""

    replan_loss: float = setting(0.1, "Share lost by moving that calls for a new plan.", (0, 1))
    replan_every: float = setting(1.0, "Least seconds between such plans.", (0.1, 3600))
    margin_sigmas: float = setting(2.0, "The calibrator's deviations to allow for.", (0, 10))
    zoom_margin: float = setting(0.0, "Share by which any focal length may be off.", (0, 0.5))
    solver: str = setting("highs", "highs, pulp, or the name of one of PuLP's solvers.")
    settle_time: float = setting(0.4, "Seconds at rest before a picture, for the focus.", (0, 60))


class MovingPlan:
    """Each of its cameras on a platform keeps one point in the middle of the picture.

    Riders are cameras on platforms, corrected and posed in the site. Views are true ones.
    """

    def __init__(self, site: Site, riders: Mapping[str, Camera], plan: Plan) -> None:
        """`plan` was made for `site`, with the riders where they then were."""
        self.plan, self.riders = plan, dict(riders)
        self.aims: dict[str, Aim] = {}
        self._site = site
        self._seen_by_fixed = np.zeros(plan.total, bool)
        if not riders.keys() & plan.views.keys():
            self._seen_by_fixed = plan.status == Status.COVERED
            return
        for name, view in plan.views.items():
            camera = riders.get(name) or site.cameras[name]
            seen = _covered(site, plan.surface, camera, view)
            if name in riders:
                points = plan.surface.points[seen] if seen.any() else plan.surface.points
                pinhole = camera.pinhole(view)
                middle = camera.position + pinhole.rotation[:, 2] * pinhole.depth(points).mean()
                self.aims[name] = Aim.at(middle, camera, view.focal_mm)
            else:
                self._seen_by_fixed |= seen

    def views(self, riders: Collection[Camera]) -> dict[str, View]:
        """The plan's views, with those of the riders turned to their aims."""
        held = {c.name: self.aims[c.name].view_from(c) for c in riders if c.name in self.aims}
        return {**self.plan.views, **held}

    def value(self, riders: Collection[Camera]) -> float:
        """The summed priority that it covers now. A rider that is not given covers nothing."""
        surface, seen = self.plan.surface, self._seen_by_fixed.copy()
        for camera in riders:
            if aim := self.aims.get(camera.name):
                seen |= _covered(self._site, surface, camera, aim.view_from(camera))
        return float(surface.priorities[seen].sum())


def have_moved(before: Mapping[str, Camera], after: Mapping[str, Camera]) -> bool:
    """Whether any rider has moved or turned, or has been lost or found."""
    return before.keys() != after.keys() or any(
        math.dist(camera.position, after[name].position) > _STILL[0]
        or np.abs(camera.mount_rotation - after[name].mount_rotation).max() > _STILL[1]
        for name, camera in before.items()
    )


def _covered(site: Site, surface: Surface, camera: Camera, view: View) -> Bools:
    (sighted,), _ = sight_samples(site, surface, [camera])
    seen = np.zeros(len(surface.points), bool)
    resolution = site.requirements.pixels_per_metre
    seen[sighted] = camera.resolves(view, surface.points[sighted], resolution)
    return seen
