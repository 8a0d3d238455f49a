"""Chooses, from the cameras' pictures as they come, each person's best close-up so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner.captures.capture import Capture
from ptz_planner.captures.merit import _Merit, _sitters
from ptz_planner.captures.recent_past import RecentPast

# In seconds.
_DETECTOR_SILENCE = 3.0
_AROUND_EXPOSURE = np.array([-0.15, 0.0, 0.1])
_FORGET_AFTER = 600.0
# A head that keeps up with a walker counts as settled; one that sweeps or zooms does not.
_MOST_SWEEP, _MOST_ZOOM = 0.2, 0.08  # around the exposure, in shares of the picture's width
_MOST_REMEMBERED = 20_000


class CloseUps(RecentPast):
    """Tell it what the cameras and the trackers report, and offer it each picture."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._boxes_heard: dict[str, float] = {}
        self._best: dict[int, _Merit] = {}
        self._last_tracked: dict[int, float] = {}

    def note_tracks(self, tracks: Sequence[Track], now: float) -> None:
        """An id that comes back after ten minutes is taken for somebody new."""
        super().note_tracks(tracks, now)
        for track in tracks:
            if track.id in self._best:
                if abs(now - self._last_tracked[track.id]) > _FORGET_AFTER:
                    self.forget(track.id)
                else:
                    self._last_tracked[track.id] = now

    def forget(self, track: int) -> None:
        """Start anew for this person, as when their picture could not be saved."""
        self._best.pop(track, None)
        self._last_tracked.pop(track, None)

    def offer(
        self,
        camera: str,
        stamp: float,
        picture: Callable[[], Image],
        boxes: Floats | None = None,
        posed: Callable[[Camera, float], Camera] | None = None,
    ) -> list[Capture]:
        """A capture for each person of whom this picture, which arrived at `stamp`, is the best.

        `picture` gives it in BGR, and is called only if it may be. `boxes` are a detector's rows
        for it; while those come, a picture without them is passed over. `posed` places a camera
        that rides on a platform, at a time.
        """
        if boxes is not None:
            self._boxes_heard[camera] = stamp
        elif abs(stamp - self._boxes_heard.get(camera, -math.inf)) < _DETECTOR_SILENCE:
            return []
        corrected = self.corrected
        true, doubt = corrected.site.cameras[camera], corrected.uncertainty(camera)
        exposure = stamp - true.model.video_delay
        reported = self.view_at(camera, exposure)
        if reported is None or doubt.is_searching or not self._is_settled(true, exposure):
            return []
        if camera not in corrected.site.located_cameras:
            if not posed:
                return []
            true = posed(true, exposure)
        view, tracks = corrected.true_view(camera, reported), self.tracks_at(exposure)
        sitters = _sitters(corrected.site, true, view, tracks, doubt, boxes) if tracks else []
        sitters = [each for each in sitters if each.merit.beats(self._best.get(each.track))]
        if not sitters:
            return []
        image, captures = picture(), []
        scale = np.tile(np.divide(image.shape[1::-1], true.model.pixels), 2)
        for track, box, hoped in sitters:
            merit = hoped.seen_in(image, box * scale)
            if merit.beats(self._best.get(track)):
                self._remember(track, merit, stamp)
                left, top, right, bottom = (box * scale).tolist()
                is_framed = merit.is_whole or corrected.site.requirements.framing == "head"
                captures.append(
                    Capture(
                        exposure,
                        camera,
                        reported,
                        track=track,
                        box=(left, top, right, bottom),
                        is_good=is_framed and merit.is_sharp,
                        from_front=merit.facing > 0,
                    )
                )
        return captures

    def _remember(self, track: int, merit: _Merit, now: float) -> None:
        self._best[track], self._last_tracked[track] = merit, now
        if len(self._best) > _MOST_REMEMBERED:
            self.forget(min(self._last_tracked, key=self._last_tracked.__getitem__))

    def _is_settled(self, camera: Camera, exposure: float) -> bool:
        doubt = self.corrected.uncertainty(camera.name).video_delay
        # While the video's delay is unsure, the picture may be older than it seems.
        times = np.append(exposure + _AROUND_EXPOSURE, exposure - 1.5 * doubt)
        views = self.histories[camera.name].views_at(times)
        _, tilt, focal = views[1]
        turn, rise, zoom = np.ptp(views, axis=0)
        sweep = math.hypot(turn * math.cos(tilt), rise) * focal / camera.model.sensor_mm[0]
        return bool(sweep <= _MOST_SWEEP and zoom <= _MOST_ZOOM * focal)
