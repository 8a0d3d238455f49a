"""Tracking for cameras that look away: a track lasts until pictures show that nobody is there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import would_show
from ptz_core.tracking.tracks import Track
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking._presence import Presence, update_presence
from ptz_tracker.tracking.ground_tracker import GroundTracker
from ptz_tracker.tracking.past_pictures import PastPictures, are_behind, boxes_of
from ptz_tracker.tracking.still_places import StillPlaces
from ptz_tracker.tracking.target import predict_all

# These were tuned with the constants of `Presence`.
_IN_VIEW, _BEHIND = 0.89, 0.135  # factors on the recall: in plain view, and behind somebody else
_CORRELATION_TIME = 0.2  # seconds within which a detector repeats its misses, so they count once
_FULL_PRIORITY = 0.8  # the presence from which a track's priority is not reduced


class PresenceTracker(GroundTracker):
    """A `GroundTracker` whose tracks' `priority` follows the probability that each is there.

    A box raises it. A picture that should show the target, and does not, lowers it. Out of every
    picture, the target coasts.
    """

    def __init__(
        self, site: Site, settings: TrackerSettings, ids: Iterator[int] | None = None
    ) -> None:
        """`ids` are for its tracks, if other trackers share them."""
        settings = replace(settings, acceleration_sigma=settings.unseen_wander).for_site(site)
        self._site = site = site.with_person(settings.person_height, settings.person_width)
        self._presence = Presence(site, settings)
        super().__init__(settings, self._presence)
        self._ids = ids or self._ids
        self._past = PastPictures(site)
        self._still_places = StillPlaces(settings, self._past)

    def take_picture(
        self,
        detections: Sequence[Detection],
        time: float,
        camera: str,
        pinhole: Pinhole,
        is_steady: bool = True,
    ) -> None:
        """Take the detections of a picture exposed at `time`, in seconds, with that pinhole.

        One that is not steady may have looked elsewhere, so it counts against no target.
        """
        gap = abs(time - self._exposures.get(camera, -math.inf))
        # Boxes jump with every turn and are often cut, so they match better on the floor.
        places = [replace(d, box=None) for d in detections if self._presence.is_on_floor(d)]
        if not self.update(places, time, camera):
            return
        for target, found in self.matches.items():
            target.interest = self._still_places.interest_in(target, found, self.time, camera)
        if is_steady:
            self._past.add(camera, time, pinhole, detections)
            self._count_misses(detections, pinhole, time, min(gap / _CORRELATION_TIME, 1.0))

    def seen_by_others(self, camera: str) -> Floats:
        """The positions (n, 2) of the targets that another camera saw last."""
        return np.reshape([t.position for t in self.targets if t.camera != camera], (-1, 2))

    def move_with(self, old: Camera, new: Camera) -> None:
        """Move the targets that a camera saw last to where its corrected mount places them."""
        ground = self._site.ground
        for target in [target for target in self.targets if target.camera == new.name]:
            height = (target.kind or self._site.target).middle_height
            places = np.array([target.position, target.position + target.velocity])
            rays = old.to_mount(ground.above(places, height)) @ new.mount_rotation.T
            here, ahead = ground.meet(new.position, rays, height)
            if not ground.is_level:
                met = ground.meet(old.position, ground.above(places, height) - old.position, height)
                if not np.allclose(met, places, rtol=0, atol=0.1):  # the rays stop at a crest
                    continue
            ranges = np.hypot(*([here, ahead] - new.position[:2]).T)
            scales = ranges / np.maximum(np.hypot(*rays[:, :2].T), 1e-9)
            if ((scales > 0.5) & (scales < 2)).all():  # near the horizon, the shift means nothing
                target.state = np.concatenate([here, ahead - here])

    def tracks(self) -> list[Track]:
        """The published targets at the time of the latest picture."""
        return self.tracks_at(self.time)

    def tracks_at(self, time: float) -> list[Track]:
        """The published targets, predicted to a later time. Posters and statues are left out."""
        limit, sigma = self._settings.lose_after, self._settings.acceleration_sigma
        targets = [t for t in self.published() if t.interest and abs(time - t.seen) <= limit]
        predicted = predict_all(targets, min(max(time - self.time, 0.0), limit), sigma)
        tracks = []
        for target, state, covariance in zip(targets, *predicted, strict=True):
            priority = target.interest * min(target.presence / _FULL_PRIORITY, 1.0)
            tracks.append(target.as_track(time, state, covariance, priority))
        return tracks

    def _count_misses(
        self, detections: Sequence[Detection], pinhole: Pinhole, time: float, weight: float
    ) -> None:
        unmatched = [target for target in self.targets if target not in self.matches]
        for kind in dict.fromkeys(target.kind for target in unmatched):
            site = self._site.for_class(kind.name) if kind else self._site
            missing = [target for target in unmatched if target.kind == kind]
            places = np.array([t.position - (self.time - time) * t.velocity for t in missing])
            is_hidden = are_behind(site, boxes_of(detections), pinhole, places)
            chances = site.detector_quality.recall * np.where(is_hidden, _BEHIND, _IN_VIEW)
            chances *= would_show(site, pinhole, places)
            for target, chance in zip(missing, chances, strict=True):
                update_presence(target, float(1 - chance) ** weight)
