"""One decision of the MDP: tracks in, a view for each camera out."""

from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.camera_model import View
from ptz_core.errors import InputError
from ptz_core.site import Site
from ptz_core.tracks import Track
from ptz_planner.follow.joint_choice import release_spare_cameras, taken_by_others
from ptz_planner.follow.plans import Problem
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_planner.follow.search import best_plans
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.sightings import VisibilityGrid, bounding_discs
from ptz_planner.follow.transition import forecast
from ptz_planner.rigs import make_rigs

# Planning in shorter steps than this would see no move to its end.
MIN_STEP = 0.2
# In seconds of moving.
_WORTH_A_CAMERA = 0.5


class FollowPlanner:
    def __init__(self, site: Site, settings: FollowSettings | None = None) -> None:
        self.site = site
        self.settings = settings or FollowSettings()
        self._index = {name: index for index, name in enumerate(site.located_cameras)}
        self._rigs = make_rigs(list(site.located_cameras.values()), site.requirements)
        self._grid = VisibilityGrid(site, self._rigs)

    def select_views(self, request: FollowRequest) -> FollowDecision:
        self._check(request)
        if not (request.tracks and request.cameras):
            return FollowDecision({})
        problem = self._problem(request)
        plans, options, choice = best_plans(problem)

        # A camera that adds next to nothing is left to other work.
        is_needed = release_spare_cameras(options, choice, _WORTH_A_CAMERA * problem.move_cost)
        views = {}
        for slot, name in enumerate(request.cameras):
            if is_needed[slot]:
                views[name] = View(*plans[slot, choice[slot], 0].tolist())
        # Equations 7 and 8: the value is a sum over targets, each seen or not by any camera.
        seen = taken_by_others(options, choice, np.flatnonzero(~is_needed))[:, :1].copy()
        counts = np.unpackbits(seen.view(np.uint8), axis=1).sum(axis=1)
        return FollowDecision(views, float(counts @ problem.weights[:, 0]))

    def step_times(self, request: FollowRequest) -> Floats:
        """Seconds from now at which the targets are counted."""
        step = max(request.step or self.settings.step, MIN_STEP)
        latency = max(self.site.cameras[name].model.latency for name in request.cameras)
        return latency + step * np.arange(1, self.settings.horizon + 1)

    def warm_up(self) -> None:
        """Compile or load the search now, so that the first real decision is not late."""
        somewhere = np.array(self.site.floor.representative_point().coords[0])
        homes = {name: camera.home for name, camera in self.site.located_cameras.items()}
        self.select_views(FollowRequest([Track(0, 0.0, somewhere, np.zeros(2))], homes))

    def _check(self, request: FollowRequest) -> None:
        if not 0 <= request.step <= 60:
            raise InputError(f"step must be 0 to 60 s, not {request.step}")
        for name, view in request.cameras.items():
            if name not in self._index:
                frame = self.site.camera(name).frame
                raise InputError(f"camera {name!r} rides on {frame!r}, whose pose is not known")
            if not all(abs(value) < 1e9 for value in view):
                raise InputError(f"the view of camera {name!r} is not finite")

    def _problem(self, request: FollowRequest) -> Problem:
        times, tracks, settings = self.step_times(request), request.tracks, self.settings
        if settings.policy == "current":
            tracks = [
                Track(t.id, t.time, t.position, np.zeros(2), priority=t.priority) for t in tracks
            ]
            settings = replace(settings, speed_sigma=0.0, position_sigma=0.0)
        future = forecast(self.site, tracks, times, settings)
        discs = bounding_discs(future)
        cameras = np.array([self._index[name] for name in request.cameras])
        rigs = self._rigs[cameras]
        rigs["pose"] = [self.site.cameras[n].model.clamp(v) for n, v in request.cameras.items()]
        sightings = self._grid.sightings(cameras, future, discs)
        # Priorities are relative, so small ones must not leave every move unaffordable.
        move_cost = settings.move_cost * min(max(track.priority for track in tracks), 1.0)
        return Problem(rigs, times, *future, discs, *sightings, move_cost)
