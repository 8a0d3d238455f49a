"""Chooses, from the cameras' pictures as they come, each person's best close-up so far."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.sites.site import Site
from ptz_planner.captures.capture import Capture
from ptz_planner.captures.merit import Merit, Subject, subjects_of
from ptz_planner.captures.recent_past import RecentPast

_DETECTOR_SILENCE = 3.0  # seconds after which pictures are judged without a detector's boxes
_TRY_FOR_SHARPER_EVERY = 1.0  # seconds
_AROUND_EXPOSURE = np.array([-0.15, 0.0, 0.1])  # seconds
# A head that keeps up with a walker counts as settled; one that sweeps or zooms does not.
_MOST_SWEEP, _MOST_ZOOM = 0.2, 0.08  # around the exposure, in shares of the picture's width
_MOST_REMEMBERED = 20_000  # visits

_Posed = Callable[[Camera, float], Camera]


class _Best(NamedTuple):
    track: int
    series: int  # pictures of one series replace each other
    merit: Merit
    hoped: Merit  # had it been as sharp as can be


class CloseUps(RecentPast):
    """Tell it what the cameras and the trackers report, and offer it each picture."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._boxes_heard: dict[str, float] = {}
        self._fetched: dict[str, float] = {}
        self._best: dict[int, _Best] = {}  # by visit
        self._series = itertools.count(1)

    def forget(self, track: int) -> None:
        """Start anew for this person, as when their picture could not be saved.

        The next picture replaces none, since it may be worse than one that was saved before.
        """
        self._best = {visit: best for visit, best in self._best.items() if best.track != track}

    def offer(
        self,
        camera: str,
        stamp: float,
        picture: Callable[[], Image],
        boxes: Floats | None = None,
        posed: _Posed | None = None,
    ) -> list[Capture]:
        """A capture for each person of whom this picture, which arrived at `stamp`, is the best.

        `picture` gives it in BGR or grey, and is called only if it may be. `boxes` are a detector's
        rows for it; while those come, a picture without them is passed over. `posed` places a
        camera that rides on a platform, at a time.
        """
        subjects = self._subjects_by_visit(camera, stamp, boxes, posed)
        if not subjects:
            return []
        site = self.corrected.site
        model = site.cameras[camera].model
        exposure = stamp - model.video_delay
        reported = self.view_at(camera, exposure)
        assert reported is not None
        image, captures = picture(), []
        scale = np.tile(np.divide(image.shape[1::-1], model.pixels), 2)
        for visit, (track, box, hoped) in subjects:
            merit = hoped.seen_in(image, box * scale)
            if self._is_better(visit, merit):
                is_framed = merit.is_whole or site.requirements.framing == "head"
                capture = Capture(
                    exposure,
                    camera,
                    reported,
                    track=track,
                    box=tuple((box * scale).tolist()),
                    is_good=is_framed and merit.is_sharp,
                    from_front=merit.facing > 0,
                    visit=self._remember(visit, track, merit, hoped),
                )
                captures.append(capture)
        return captures

    def may_want(
        self, camera: str, stamp: float, boxes: Floats | None = None, posed: _Posed | None = None
    ) -> bool:
        """Whether that picture, which need not exist yet, is worth fetching for `offer`.

        If only more sharpness could make it better than a sharp one, that is tried now and then.
        """
        is_due = abs(stamp - self._fetched.get(camera, -math.inf)) > _TRY_FOR_SHARPER_EVERY
        for visit, subject in self._subjects_by_visit(camera, stamp, boxes, posed):
            best = self._best.get(visit)
            if is_due or not (best and best.merit.is_sharp) or subject.merit.beats(best.hoped):
                self._fetched[camera] = stamp
                return True
        return False

    def _subjects_by_visit(
        self, camera: str, stamp: float, boxes: Floats | None, posed: _Posed | None
    ) -> list[tuple[int, Subject]]:
        """The people of whom this would be the best picture if it is sharp, with their visits."""
        if boxes is not None:
            self._boxes_heard[camera] = stamp
        elif abs(stamp - self._boxes_heard.get(camera, -math.inf)) < _DETECTOR_SILENCE:
            return []
        corrected = self.corrected
        true, uncertainty = corrected.site.cameras[camera], corrected.uncertainty(camera)
        exposure = stamp - true.model.video_delay
        reported = self.view_at(camera, exposure)
        if reported is None or uncertainty.is_searching or not self._is_settled(true, exposure):
            return []
        if camera not in corrected.site.located_cameras:
            if not posed:
                return []
            true = posed(true, exposure)
        view, tracks = corrected.true_view(camera, reported), self.tracks_at(exposure)
        if not tracks:
            return []
        subjects = subjects_of(corrected.site, true, view, tracks, uncertainty, boxes)
        visits = self._report_at(exposure).visits
        return [(visits[s.track], s) for s in subjects if self._is_better(visits[s.track], s.merit)]

    def _is_better(self, visit: int, merit: Merit) -> bool:
        return visit not in self._best or merit.beats(self._best[visit].merit)

    def _remember(self, visit: int, track: int, merit: Merit, hoped: Merit) -> int:
        """Returns the picture's series."""
        before = self._best.pop(visit, None)
        series = before.series if before else next(self._series)
        self._best[visit] = _Best(track, series, merit, hoped)
        if len(self._best) > _MOST_REMEMBERED:
            del self._best[next(iter(self._best))]
        return series

    def _is_settled(self, camera: Camera, exposure: float) -> bool:
        uncertainty = self.corrected.uncertainty(camera.name).video_delay
        # While the video's delay is unsure, the picture may be older than it seems.
        times = np.append(exposure + _AROUND_EXPOSURE, exposure - 1.5 * uncertainty)
        views = self.histories[camera.name].views_at(times)
        _, tilt, focal = views[1]
        turn, rise, zoom = np.ptp(views, axis=0)
        sweep = math.hypot(turn * math.cos(tilt), rise) * focal / camera.model.sensor_mm[0]
        return bool(sweep <= _MOST_SWEEP and zoom <= _MOST_ZOOM * focal)
