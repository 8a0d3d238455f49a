"""Where a camera that finds its own people looks while it follows nobody."""

from collections.abc import Collection, Mapping

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import would_show
from ptz_planner.follow.settings import FollowSettings

_GRID, _OFFERS = 40, 24


class RestingViews:
    """A spare camera widens where it stands, and after `home_after` seconds it goes home."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        self._site, self._settings = site, settings
        self._stopped: dict[str, tuple[float, View]] = {}  # when, and in which view
        corner, far_corner = np.reshape(site.floor.bounds, (2, 2))
        shares = (np.indices((_GRID, _GRID)).reshape(2, -1).T + 0.5) / _GRID
        places = corner + shares * (far_corner - corner)
        self._places = places[shapely.contains_xy(site.walkable, *places.T)]
        self._homes: dict[str, View] = {}

    def goals(
        self, spare: Mapping[str, View], blind: Collection[str], is_empty: bool, now: float
    ) -> dict[str, View]:
        """Goals for the cameras in those views, less any that are left to cover.

        `is_empty` says that nobody has been there for a while. `now` is in seconds.
        """
        self._stopped = {n: self._stopped.get(n, (now, view)) for n, view in spare.items()}
        goals = {}
        for name, (since, stood) in self._stopped.items():
            camera = self._site.cameras[name]
            is_done = abs(now - since) > self._settings.home_after
            is_done |= is_empty and name not in blind
            if not is_done:
                goals[name] = _widest(camera, stood)
            elif name in blind:  # a blank wall may have been the cause
                goals[name] = _widest(camera, self._home_of(camera))
            elif self._settings.idle != "cover":
                goals[name] = self._home_of(camera)
        return goals

    def _home_of(self, camera: Camera) -> View:
        """From a home that shows no floor it would never find anybody, so it takes a better one."""
        if camera.name not in self._site.located_cameras:
            return camera.home
        if camera.name not in self._homes:
            views = [camera.home]
            if not self._places_shown(camera, camera.home):
                offers: Floats = self._places[:: len(self._places) // _OFFERS + 1]
                middles = self._site.ground.above(offers, self._site.target.middle_height)
                views += [View(*view) for view in camera.aim(middles, 1).tolist()]
            self._homes[camera.name] = max(views, key=lambda v: self._places_shown(camera, v))
        return self._homes[camera.name]

    def _places_shown(self, camera: Camera, view: View) -> int:
        return int(would_show(self._site, camera.pinhole(view), self._places).sum())


def _widest(camera: Camera, view: View) -> View:
    return View(*camera.model.clamp([view.pan, view.tilt, 0.0]).tolist())
