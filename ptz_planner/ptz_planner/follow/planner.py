"""One decision: tracks in, a view for each camera out."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import shapely

from ptz_core._parts import PartFailed, blamed_on, blaming, is_ours, load_part
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats.trajectories import read_trajectories
from ptz_core.sites.corrections import CorrectedSite, Corrections
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import Look
from ptz_core.tracking.tracks import MAX_TRACKS, Track
from ptz_planner._outside_views import checked_views
from ptz_planner.follow._parking import Parking
from ptz_planner.follow.motion_fit import fit_spreads
from ptz_planner.follow.request import FollowDecision, FollowRequest, Policy
from ptz_planner.follow.settings import POLICIES, POLICY_CLASSES, FollowSettings
from ptz_planner.follow.targets import STATE_SIZE, Targets


class FollowPlanner:
    """Chooses the views that keep the most targets observed, one decision per call.

    Between requests that have a `time`, it remembers the targets and learns how they move.
    """

    def __init__(self, site: Site, settings: FollowSettings | None = None) -> None:
        settings = settings or FollowSettings()
        is_from_the_paper = settings.policy in POLICIES and settings.policy != "lookahead"
        if settings.goal != "most" and is_from_the_paper:
            raise InputError(f"{settings.goal!r} needs the lookahead policy", key="goal")
        if settings.learn_from:
            recording = read_trajectories(settings.learn_from, settings.learn_fps or None)
            speed, direction = fit_spreads(recording, site.target)
            settings = replace(settings, speed_sigma=speed, direction_sigma=direction)
        self.site, self.settings = site, settings
        self._path = POLICY_CLASSES[settings.policy]
        self.policy = _make_policy(self._path, site, settings)
        self.corrected = CorrectedSite(site)
        self.locked: int | None = None  # the id of a target that comes before all others
        self._parking = Parking(site, settings.parked_after)
        self._class_priorities = np.array([each.priority for each in site.targets.values()])
        self._zones = [
            (shapely.Polygon(zone.polygon), zone.priority) for zone in site.priority_zones
        ]

    def correct(self, corrections: Corrections) -> None:
        """Plan with these from now on. Riders in a request must have theirs applied already."""
        changed = self.corrected.update(corrections)
        self._tell("correct", self.corrected, changed)

    def note_looks(self, looks: Sequence[Look], now: float) -> None:
        """Take in what a tracker reports of its PTZ cameras, for `own_tracks`."""
        known = [look for look in looks if look.camera in self.site.cameras]
        true = [k._replace(view=self.corrected.true_view(k.camera, k.view)) for k in known]
        self._tell("note_looks", true, now)

    def note_groups(self, groups: Mapping[int, str]) -> None:
        """Take in which tracks only one group of cameras can follow; see `Uncertainty.group`."""
        self._tell("note_groups", groups)

    def note_capture(self, track: int, from_front: bool) -> None:
        """Take in that a good picture of this person has been saved, for the `variety` goal."""
        self._tell("note_capture", track, from_front)

    def select_views(self, request: FollowRequest) -> FollowDecision:
        """Decide on a view for each camera that is needed.

        Tracks must be finite, with different ids: `screen_tracks` sees to that.
        """
        targets = Targets.of(request.tracks, self.site)
        self._check(request, targets)
        if self.site.has_classes and request.time is not None:
            tracks = self._parking.update(request.tracks, request.time, self.locked)
            request = replace(request, tracks=tracks)
            targets = Targets.of(request.tracks, self.site)
        priorities = targets.priorities
        priorities *= self._class_priorities[targets.classes]
        for zone, priority in self._zones:
            priorities[shapely.contains_xy(zone, *targets.positions.T)] *= priority
        if self.locked in targets.ids:  # it outweighs all the others together
            priorities[targets.ids.index(self.locked)] = 1000 * (priorities.sum() + 1)
        usable, scouts = self._usable(request), self._scouts(request)
        aimed = {name: view for name, view in usable.items() if name not in scouts}
        request = replace(request, cameras=self.corrected.true_views(aimed))
        decision = self.policy.decide(request, targets)
        if not is_ours(self._path):
            decision = self._checked(decision, request)
        views = self.corrected.commands_for(decision.views) | scouts
        return FollowDecision(views, decision.expected_observed)

    def warm_up(self) -> None:
        """Compile or load the search now, so that the first real decision is not late."""
        if not is_ours(self._path):  # it has no kernels of ours, and need not expect this request
            return
        floor = self.site.walkable
        somewhere = np.array(floor.representative_point().coords[0] if floor.area else (0, 0))
        homes = {name: camera.home for name, camera in self.site.located_cameras.items()}
        self.select_views(FollowRequest([Track(0, 0.0, somewhere, np.zeros(2))], homes))

    def _tell(self, method: str, *news: object) -> None:
        """Call one of the `Policy`'s optional methods."""
        if listener := getattr(self.policy, method, None):
            listener(*news)

    def _scouts(self, request: FollowRequest) -> dict[str, View]:
        """The views that the calibrator asks for, where it cannot aim a camera at a place yet."""
        if request.time is None:
            return {}
        asked = {name: self.corrected.uncertainty(name).view for name in request.cameras}
        cameras = self.site.cameras
        return {n: View(*cameras[n].model.clamp(v).tolist()) for n, v in asked.items() if v}

    def _usable(self, request: FollowRequest) -> dict[str, View]:
        """The views of the cameras whose pose is known. A mere question may name no others."""
        uses_riders = getattr(self.policy, "uses_riders", True)
        posed = {camera.name for camera in request.riders if uses_riders}
        unusable = request.cameras.keys() - self.site.located_cameras.keys() - posed
        if unusable and request.time is None:
            camera = self.site.cameras[min(unusable)]
            why = "whose pose is not known" if uses_riders else "so it needs the lookahead policy"
            raise InputError(f"camera {camera.name!r} rides on {camera.frame!r}, {why}")
        return {name: view for name, view in request.cameras.items() if name not in unusable}

    def _checked(self, decision: object, request: FollowRequest) -> FollowDecision:
        """An outside policy's decision, without the cameras that it was not offered."""
        giver = f"policy {self._path}"
        if not (
            isinstance(decision, FollowDecision) and isinstance(decision.expected_observed, Real)
        ):
            raise PartFailed(f"the {giver} gave {decision!r:.80} in place of a FollowDecision")
        views = checked_views(decision.views, self.corrected.site, giver)
        offered = {name: view for name, view in views.items() if name in request.cameras}
        return FollowDecision(offered, float(decision.expected_observed))

    def _check(self, request: FollowRequest, targets: Targets) -> None:
        if not 0 <= request.step <= 60:
            raise InputError(f"step must be 0 to 60 s, not {request.step}")
        if len(targets.ids) > MAX_TRACKS:
            raise InputError(f"there are more than the limit of {MAX_TRACKS} tracks")
        is_finite = np.isfinite(targets.states[:, :STATE_SIZE]).all()
        if len(set(targets.ids)) < len(targets.ids) or not is_finite:
            raise InputError("a track's id is repeated, or its state is not finite")
        for name in {track.class_name for track in request.tracks} - {"", *self.site.targets}:
            known = ", ".join(self.site.targets)
            raise InputError(f"no class is called {name[:60]!r}; the site's `targets`: {known}")
        for name, view in request.cameras.items():
            self.site.camera(name)  # refuses an unknown name
            if not abs(view[0]) + abs(view[1]) + abs(view[2]) < 1e9:
                raise InputError(f"the view of camera {name!r} is not finite")


def _make_policy(path: str, site: Site, settings: FollowSettings) -> Policy:
    kind = load_part("policy", path, "decide")
    with blamed_on("policy", path):
        takes_arguments = bool(inspect.signature(kind).parameters)
        policy: Policy = kind(site, settings) if takes_arguments else kind()
    return blaming(policy, "policy")


def warm_up_follow(site: Site) -> None:
    """Compile or load the default policy's kernels."""
    FollowPlanner(site).warm_up()
