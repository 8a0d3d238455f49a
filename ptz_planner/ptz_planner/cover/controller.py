"""The cover loop: one iteration per call, around whatever the busy cameras are doing."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.corrections import Corrections
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner.coordination.planner import Planner
from ptz_planner.cover.density import EventDensity
from ptz_planner.cover.laws import continuous_step, discrete_step
from ptz_planner.cover.learned_density import LearnedDensity
from ptz_planner.cover.network import Network
from ptz_planner.cover.scan import Scan
from ptz_planner.cover.search import best_view
from ptz_planner.cover.settings import CoverSettings

# The learned density has half its weight after this many target-seconds.
_EVIDENCE = 60.0
# A cell that nobody has covered for this many seconds has all of its exploration bonus.
_NEGLECT = 120.0
# Smaller changes than this, in radians or relative zoom, are not worth a move.
_DEAD_BAND = 0.01
# A platform must move this far, in metres or radians, for its camera to be surveyed again.
_PLATFORM_STEP = 0.02
# The same, in metres, for a fixed mount that a correction moves.
_MOUNT_STEP = 0.3


class CoverController(Planner):
    """Keeps the free cameras on the places where events are likely, and learns where those are."""

    settings_class = CoverSettings
    settings: CoverSettings

    def __init__(self, site: Site, settings: CoverSettings | None = None) -> None:
        super().__init__(site, settings)
        self.network = Network(site)
        self.density = EventDensity(site, self.network.grid)
        self.learned = LearnedDensity(site)
        self.scan: Scan | None = None
        self.quality = 0.0
        self._learned_index = self.learned.index_of(*self.network.grid.coordinates()[:2])
        self._unseen_for = np.zeros_like(self.network.mass)
        self._located = dict(site.located_cameras)
        self._views = self.network.homes.copy()
        self._goals: dict[str, View] = {}
        self._time, self._turn = math.nan, 0
        self._random = np.random.default_rng(0)

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first iteration is not late."""
        self.network.partition(self._views)
        for camera in list(self.network.surroundings)[:1]:
            self.network.gains(self._views, camera, self._views[camera : camera + 1])

    def correct(self, corrections: Corrections) -> None:
        """Plan with these from now on. Cameras given to `locate` must have theirs applied."""
        for camera in self.corrected.update(corrections):
            if camera.name not in self.corrected.site.located_cameras:
                continue
            if np.abs(camera.position - self._located[camera.name].position).max() > _MOUNT_STEP:
                self._located[camera.name] = camera
                self.network.locate(camera)
            else:
                self.network.refit(camera)

    def observe(self, tracks: Sequence[Track], now: float) -> None:
        """Learn from the tracks where events are likely."""
        self.learned.observe(self.corrected.caught_up(tracks), now, self.settings.half_life)

    def locate(self, camera: Camera) -> None:
        """Follow a camera on a moving platform, given as `Camera.carried_by` returns it."""
        old = self._located.get(camera.name)
        if old:
            turn = np.abs(camera.mount_rotation - old.mount_rotation).max()
            if max(turn, np.abs(camera.position - old.position).max()) < _PLATFORM_STEP:
                return
        index = np.array([self.network.names.index(camera.name)])
        axis = self.network.axes(self._views[index], index)
        self.network.locate(camera)
        self._located[camera.name] = camera
        if old:
            self._views[index] = self.network.turned(self._views[index], axis, index)

    def plan(self, views: Mapping[str, View], busy: Collection[str], now: float) -> dict[str, View]:
        """One iteration of the law, which gives a goal to every camera that is not busy."""
        network, settings = self.network, self.settings
        elapsed, self._time = now - self._time, now
        elapsed = elapsed if 0 <= elapsed < 10 else 1 / settings.rate
        network.is_active = np.array([n in views and n in self._located for n in network.names])
        free = network.is_active & [name not in busy for name in network.names]
        for index, name in enumerate(network.names):
            is_planned = free[index] and name in self._goals and settings.method == "auto"
            if name in views and not is_planned:
                self._views[index] = views[name]
        self._update_mass(elapsed)

        if self.scan and free.any():
            goals = self.scan.goals({n: views[n] for n in views if n not in busy}, now)
            if goals:
                self._goals = {}
                return goals
            self.scan = None
        if free.any():
            self._views = self._iterate(free, elapsed)
        self.quality = network.quality(self._views)
        self._goals = {network.names[i]: self._goal_of(i) for i in np.flatnonzero(free).tolist()}
        return self._goals

    def _iterate(self, free: Bools, elapsed: float) -> Floats:
        network, settings, plan = self.network, self.settings, self._views
        if settings.method == "continuous":
            return continuous_step(network, plan, free, elapsed, settings.gain)
        if settings.method == "auto":
            # One camera a turn looks for a better place, which also rescues an empty cell.
            self._turn += 1
            camera = int(np.flatnonzero(free)[self._turn % free.sum()])
            view, gain, present = best_view(network, plan, camera, self._random)
            if gain > present * (1 + settings.reaim_gain):
                plan[camera] = view
        return discrete_step(network, plan, free)

    def _goal_of(self, index: int) -> View:
        name = self.network.names[index]
        wanted = View(*self._views[index].tolist())
        old = self._goals.get(name)
        if old is None or self.settings.method != "auto":
            return wanted
        change = np.abs(self.network.site.cameras[name].model.travel(old, wanted))
        return wanted if max(*change[:2], change[2] / old.focal_mm) > _DEAD_BAND else old

    def _update_mass(self, elapsed: float) -> None:
        network = self.network
        settings = self.settings
        given = self.density.values
        on_floor, total = network.grid.on_floor, float(given.sum())
        self._unseen_for += elapsed
        self._unseen_for[network.owners >= 0] = 0
        np.minimum(self._unseen_for, _NEGLECT, out=self._unseen_for)
        bonus = settings.exploration * total / np.count_nonzero(on_floor) / _NEGLECT
        values = given + np.float32(bonus) * self._unseen_for
        if settings.learned_weight and (evidence := self.learned.seconds.sum()):
            smoothed = self.learned.smoothed().astype(np.float32)
            visits = smoothed.ravel()[self._learned_index] * on_floor
            weight = settings.learned_weight * evidence / (evidence + _EVIDENCE)
            values += np.float32(weight * total / max(float(visits.sum()), 1e-9)) * visits
        network.mass = values * on_floor * np.float32(network.grid.volume)


def warm_up_cover(site: Site) -> None:
    """Compile or load the cover loop's kernels."""
    CoverController(site).warm_up()
