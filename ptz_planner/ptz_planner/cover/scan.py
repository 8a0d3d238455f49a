"""Sweeps the cameras over the site, pausing at each view, so that tags can be found."""

import math
from collections.abc import Mapping

import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site

# Pixels across a tag seen face on. Those on the floor are seen at a slant, and need that many.
_TAG_PIXELS = 70
_HEIGHTS = (0.0, 1.0, 2.0)  # metres above the ground at which tags are looked for
_MAX_VIEWS = 60  # of one camera
_DWELL = 0.8  # seconds at each view


def scan_views(site: Site, camera: Camera, tag_size: float) -> list[View]:
    """Overlapping views of all that the camera resolves well enough, in order of pan."""
    resolution = _TAG_PIXELS / tag_size
    reach = camera.model.reach(camera.model.zoom.high, resolution)
    low = np.maximum(site.floor.bounds[:2], camera.position[:2] - reach)
    high = np.minimum(site.floor.bounds[2:], camera.position[:2] + reach)
    axes = [*np.linspace(low, high, 50).T, _HEIGHTS]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    points = site.ground.above(points[:, :2], points[:, 2])
    aims = camera.aim(points, resolution)
    is_in_sight = site.sight.is_clear(camera.position, points)
    usable = is_in_sight & camera.resolves(aims, points, resolution)
    points, aims, views = points[usable], aims[usable], list[View]()
    while len(points) and len(views) < _MAX_VIEWS:
        trials = aims[:: math.ceil(len(aims) / 100)]
        # A tag must fit whole, so only the middle of each picture counts.
        framed = camera.resolves(trials[:, None] * [1, 1, 1.25], points, resolution * 1.25)
        best = framed.sum(axis=1).argmax()
        if framed[best].sum() < 0.002 * usable.sum():
            break
        views.append(View(*trials[best].tolist()))
        points, aims = points[~framed[best]], aims[~framed[best]]
    return sorted(views)


class Scan:
    """One sweep of all fixed cameras, zoomed for tags that are `tag_size` metres wide."""

    def __init__(self, site: Site, tag_size: float) -> None:
        self._site = site
        self._waiting = {n: scan_views(site, c, tag_size) for n, c in site.located_cameras.items()}
        self._leave_at: dict[str, float] = {}
        self._latest = -math.inf

    def goals(self, free: Mapping[str, View], now: float) -> dict[str, View]:
        """For the free cameras that have views left. Empty once the scan is over."""
        if now < self._latest:  # the clock has stepped back
            self._leave_at.clear()
        self._latest = now
        goals = {}
        for name, view in free.items():
            waiting = self._waiting.get(name, [])
            if waiting and now >= self._leave_at.get(name, math.inf):
                del waiting[0], self._leave_at[name]
            if waiting:
                goals[name] = waiting[0]
                travel = float(self._site.cameras[name].model.move_time(view, waiting[0]))
                self._leave_at.setdefault(name, now + travel + _DWELL)
        return goals
