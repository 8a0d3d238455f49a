"""What PTZ cameras do today without a static one: centre one target, or patrol presets."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_planner.follow.targets import Targets

LEAD = 0.3  # seconds by which it aims ahead, beyond the camera's latency
SPARE_ZOOM = 1.1


class OneTarget:
    """Each camera centres one person until they are lost, and waits in a wide view for the next.

    It is better off than a maker's tracker: the cameras share tracks, and never take the same one.
    """

    def __init__(self, site: Site, waiting: dict[str, View], least_zoom: float = 1.0) -> None:
        self._site, self._waiting, self._least_zoom = site, waiting, least_zoom
        self._held: dict[str, int] = {}

    def decide(self, request: FollowRequest, targets: Targets) -> FollowDecision:
        motions = np.stack([targets.positions, targets.velocities], axis=1)
        rows = zip(targets.ids, motions, targets.priorities, strict=True)
        states = {number: motion for number, motion, priority in rows if priority > 0.5}
        self._held = {name: number for name, number in self._held.items() if number in states}
        goals = dict(self._waiting)
        for name, view in request.cameras.items():
            camera = self._site.cameras[name]
            views = {number: self._view_of(camera, state) for number, state in states.items()}
            if name not in self._held and (free := views.keys() - self._held.values()):
                self._held[name] = min((camera.model.move_time(view, views[n]), n) for n in free)[1]
            if name in self._held:
                goals[name] = views[self._held[name]]
        return FollowDecision(goals)

    def _view_of(self, camera: Camera, state: Floats) -> View:
        ahead = state[0] + state[1] * (LEAD + camera.model.latency)
        pan, tilt, focal = self._site.requirements.aim(camera, ahead)
        focal = max(focal * SPARE_ZOOM, self._least_zoom * camera.model.zoom.low)
        return View(*camera.model.clamp([pan, tilt, focal]).tolist())


class Patrol:
    """Each camera steps through the presets that show most of where people really will be."""

    def __init__(self, site: Site, places: Floats, presets: int, dwell: float = 5.0) -> None:
        self._dwell, self._presets = dwell, {name: list[View]() for name in site.cameras}
        offers = {}
        for name, camera in site.cameras.items():
            aims = site.requirements.aim(camera, places[:: len(places) // 150])
            views = np.concatenate([aims * [1, 1, zoom] for zoom in (1, 1.1, 1.25, 1.5)])
            offers[name] = views, site.requirements.shows(camera, views[:, None], places)
        worth = np.ones(len(places))
        for _ in range(presets):
            for name, (views, shown) in offers.items():
                best = (shown @ worth).argmax()
                self._presets[name].append(View(*views[best].tolist()))
                worth[shown[best]] *= 0.1

    def decide(self, request: FollowRequest, targets: Targets) -> FollowDecision:
        turn = int(request.time // self._dwell)
        return FollowDecision({name: v[turn % len(v)] for name, v in self._presets.items()})
