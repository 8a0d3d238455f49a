"""Chooses, from the cameras' pictures as they come, each target's best close-up so far."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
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
        """Start anew for this target, as when its picture could not be saved.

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
        classes: Sequence[str] = (),
    ) -> list[Capture]:
        """A capture for each target of which this picture, which arrived at `stamp`, is the best.

        `picture` gives it in BGR or grey, and is called only if it may be. `boxes` are a detector's
        rows for it; while those come, a picture without them is passed over. `posed` places a
        camera that rides on a platform, at a time. `classes` are those of the boxes.
        """
        subjects = self._subjects_by_visit(camera, stamp, boxes, posed, classes)
        if not subjects:
            return []
        site = self.corrected.site
        model = site.cameras[camera].model
        exposure = stamp - model.video_delay
        reported = self.view_at(camera, exposure)
        assert reported is not None
        image, captures = picture(), []
        scale = np.tile(np.divide(image.shape[1::-1], model.pixels), 2)
        targets = {t.id: site.target_of(t.class_name) for t in self._report_at(exposure).tracks}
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
                    from_front=merit.facing > targets[track].is_long,  # of a car, it must be known
                    visit=self._remember(visit, track, merit, hoped),
                    class_name=targets[track].name,
                )
                captures.append(capture)
        return captures

    def may_want(
        self,
        camera: str,
        stamp: float,
        boxes: Floats | None = None,
        posed: _Posed | None = None,
        classes: Sequence[str] = (),
    ) -> bool:
        """Whether that picture, which need not exist yet, is worth fetching for `offer`.

        If only more sharpness could make it better than a sharp one, that is tried now and then.
        """
        is_due = abs(stamp - self._fetched.get(camera, -math.inf)) > _TRY_FOR_SHARPER_EVERY
        for visit, subject in self._subjects_by_visit(camera, stamp, boxes, posed, classes):
            best = self._best.get(visit)
            if is_due or not (best and best.merit.is_sharp) or subject.merit.beats(best.hoped):
                self._fetched[camera] = stamp
                return True
        return False

    def _subjects_by_visit(
        self,
        camera: str,
        stamp: float,
        boxes: Floats | None,
        posed: _Posed | None,
        classes: Sequence[str],
    ) -> list[tuple[int, Subject]]:
        """The targets of which this would be the best picture if it is sharp, with their visits."""
        if boxes is not None:
            self._boxes_heard[camera] = stamp
        elif abs(stamp - self._boxes_heard.get(camera, -math.inf)) < _DETECTOR_SILENCE:
            return []
        corrected = self.corrected
        true, uncertainty = corrected.site.cameras[camera], corrected.uncertainty(camera)
        exposure = stamp - true.model.video_delay
        reported = self.view_at(camera, exposure)
        if reported is None or uncertainty.is_searching:
            return []
        excess = self._excess_turn(true, exposure)
        if excess > 0 and not corrected.site.has_classes:
            return []
        if camera not in corrected.site.located_cameras:
            if not posed:
                return []
            true = posed(true, exposure)
        view, tracks = corrected.true_view(camera, reported), self.tracks_at(exposure)
        if not tracks:
            return []
        subjects = subjects_of(corrected.site, true, view, tracks, uncertainty, boxes, classes)
        if excess > 0:  # a head that keeps up with something fast must turn faster
            fast = {t.id for t in tracks if _turn_to_keep(corrected.site, true, t) >= excess}
            subjects = [subject for subject in subjects if subject.track in fast]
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

    def _excess_turn(self, camera: Camera, exposure: float) -> float:
        """Radians by which it turned more than a settled head may; infinite if it zoomed."""
        uncertainty = self.corrected.uncertainty(camera.name).video_delay
        # While the video's delay is unsure, the picture may be older than it seems.
        times = np.append(exposure + _AROUND_EXPOSURE, exposure - 1.5 * uncertainty)
        views = self.histories[camera.name].views_at(times)
        _, tilt, focal = views[1]
        turn, rise, zoom = np.ptp(views, axis=0)
        allowed = _MOST_SWEEP * camera.model.sensor_mm[0] / focal
        excess = float(math.hypot(turn * math.cos(tilt), rise) - allowed)
        return excess if zoom <= _MOST_ZOOM * focal else math.inf


def _turn_to_keep(site: Site, camera: Camera, track: Track) -> float:
    """Radians by which a target crosses the view around an exposure; 0 for a person."""
    if site.target_of(track.class_name).form == "person":
        return 0.0
    places = track.position + np.outer(_AROUND_EXPOSURE[[0, -1]], track.velocity)
    first, last = site.ground.above(places) - camera.position
    return math.atan2(np.linalg.norm(np.cross(first, last)), first @ last)
