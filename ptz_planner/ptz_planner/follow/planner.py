"""One decision: tracks in, a view for each camera out."""

import pkgutil
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from ptz_core.errors import InputError
from ptz_core.formats.trajectories import read_trajectories
from ptz_core.sites.corrections import CorrectedSite, Corrections
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import Look
from ptz_core.tracking.tracks import MAX_TRACKS, Track
from ptz_planner.follow.lookahead import Lookahead
from ptz_planner.follow.lookout import Lookout
from ptz_planner.follow.memory import TargetMemory
from ptz_planner.follow.motion_fit import fit_spreads
from ptz_planner.follow.request import FollowDecision, FollowRequest, Policy
from ptz_planner.follow.settings import POLICY_CLASSES, FollowSettings
from ptz_planner.follow.tabular import TabularPolicy
from ptz_planner.follow.targets import POSITION, PRIORITY, VELOCITY, Targets


class FollowPlanner:
    """Chooses the views that keep the most targets observed, one decision per call.

    Between requests that have a `time`, it remembers the targets and learns how they move.
    """

    def __init__(self, site: Site, settings: FollowSettings | None = None) -> None:
        settings = settings or FollowSettings()
        if settings.goal != "most" and settings.policy != "lookahead":
            raise InputError(f"{settings.goal!r} needs the lookahead policy", key="goal")
        if settings.learn_from:
            speed, direction = fit_spreads(
                read_trajectories(settings.learn_from, settings.learn_fps or None)
            )
            settings = replace(settings, speed_sigma=speed, direction_sigma=direction)
        self.site, self.settings = site, settings
        kind = pkgutil.resolve_name(POLICY_CLASSES[settings.policy])
        if settings.own_tracks and kind is Lookahead:
            kind = Lookout
        self.policy: Policy = kind(site, settings)
        self.corrected = CorrectedSite(site)
        self.locked: int | None = None  # the id of a target that comes before all others
        self._zones = [
            (shapely.Polygon(zone.polygon), zone.priority) for zone in site.priority_zones
        ]

    def correct(self, corrections: Corrections) -> None:
        """Plan with these from now on. Riders in a request must have theirs applied already."""
        changed = self.corrected.update(corrections)
        if isinstance(self.policy, Lookahead):
            self.policy.correct(self.corrected, changed)

    def note_looks(self, looks: Sequence[Look], now: float) -> None:
        """Take in a tracker's word on its PTZ cameras, for `own_tracks`."""
        if isinstance(self.policy, Lookout):
            known = [look for look in looks if look.camera in self.site.cameras]
            true = [k._replace(view=self.corrected.true_view(k.camera, k.view)) for k in known]
            self.policy.note_looks(true, now)

    def note_capture(self, track: int, from_front: bool) -> None:
        """Take in that a good picture of this person has been had, for the `variety` goal."""
        if isinstance(self.policy, Lookahead):
            self.policy.note_capture(track, from_front)

    def select_views(self, request: FollowRequest) -> FollowDecision:
        """Decide on a view for each camera that is needed.

        Tracks must be finite, with different ids: `screen_tracks` sees to that.
        """
        targets = Targets.of(request.tracks)
        self._check(request, targets)
        request = self._with_usable_cameras(request)
        priorities = targets.states[:, PRIORITY]
        for zone, priority in self._zones:
            is_inside = shapely.contains_xy(zone, *targets.states[:, POSITION].T)
            priorities[is_inside] *= priority
        if self.locked in targets.ids:
            priorities[targets.ids.index(self.locked)] = 1000 * (priorities.sum() + 1)
        corrected = self.corrected
        request = replace(request, cameras=corrected.true_views(request.cameras))
        if not isinstance(self.policy, TabularPolicy):
            decision = self.policy.decide(request, targets)
            return replace(decision, views=corrected.commands_for(decision.views))
        # The paper's tables are made once, so its views are corrected after they are chosen.
        if request.time is not None:
            lateness = corrected.corrections.track_delay
            targets.states[:, POSITION] += targets.states[:, VELOCITY] * lateness
        decision = self.policy.decide(request, targets)
        views = {name: corrected.reaimed(name, view) for name, view in decision.views.items()}
        return replace(decision, views=corrected.commands_for(views))

    def warm_up(self) -> None:
        """Compile or load the search now, so that the first real decision is not late."""
        somewhere = np.array(
            self.site.walkable.representative_point().coords[0]
            if self.site.walkable.area
            else (0, 0)
        )
        homes = {name: camera.home for name, camera in self.site.located_cameras.items()}
        tracks = [Track(0, 0.0, somewhere, np.zeros(2))]
        self.select_views(FollowRequest(tracks, homes))
        TargetMemory(self.site, self.settings).update(Targets.of(tracks), 0.0)

    def _with_usable_cameras(self, request: FollowRequest) -> FollowRequest:
        """The paper's tables are made for fixed mounts, so only `lookahead` uses riders."""
        is_tabular = isinstance(self.policy, TabularPolicy)
        posed = set() if is_tabular else {camera.name for camera in request.riders}
        unusable = request.cameras.keys() - self.site.located_cameras.keys() - posed
        if unusable and request.time is None:
            camera = self.site.cameras[min(unusable)]
            why = "so it needs the lookahead policy" if is_tabular else "whose pose is not known"
            raise InputError(f"camera {camera.name!r} rides on {camera.frame!r}, {why}")
        usable = {name: view for name, view in request.cameras.items() if name not in unusable}
        return replace(request, cameras=usable)

    def _check(self, request: FollowRequest, targets: Targets) -> None:
        if not 0 <= request.step <= 60:
            raise InputError(f"step must be 0 to 60 s, not {request.step}")
        if len(targets.ids) > MAX_TRACKS:
            raise InputError(f"there are more than the limit of {MAX_TRACKS} tracks")
        if len(set(targets.ids)) < len(targets.ids) or not np.isfinite(targets.states).all():
            raise InputError("a track's id is repeated, or its state is not finite")
        for name, view in request.cameras.items():
            self.site.camera(name)  # refuses an unknown name
            if not abs(view[0]) + abs(view[1]) + abs(view[2]) < 1e9:
                raise InputError(f"the view of camera {name!r} is not finite")


def warm_up_follow(site: Site) -> None:
    """Compile or load the default policy's kernels."""
    FollowPlanner(site).warm_up()
