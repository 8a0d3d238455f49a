"""Joins detections from any number of cameras into tracks. `update` is the whole algorithm."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ptz_core.cameras.pinhole import Pinhole
from ptz_core.tracking.tracks import Track
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking._timeouts import GRACE, Timeouts
from ptz_tracker.tracking.box_filter import LONGEST_STEP, BoxFilter
from ptz_tracker.tracking.lifecycle import Lifecycle, Matches, Step
from ptz_tracker.tracking.target import Target, predict_all

_MAX_PERIOD = 2.0  # seconds between a camera's pictures; a longer gap is an interruption
_MAX_STEP_BACK = 1.0  # seconds; a clock that goes back further has jumped
_MAX_LAG = 11.0  # so has one that is this far from the others, since `delay_s` is at most 10
_HASTE = 2.0  # on the usual speed of a vehicle or an animal, which may go several times as fast


class GroundTracker:
    """Tracks on the floor, in the site frame. `time` is that of their state, in seconds.

    The `lifecycle` starts and ends them. The default one suits cameras that never look away.
    """

    def __init__(self, settings: TrackerSettings, lifecycle: Lifecycle | None = None) -> None:
        self.time = -math.inf
        self.targets: list[Target] = []
        self.matches: Matches = {}  # of the latest picture
        self._settings, self._lifecycle = settings, lifecycle or Timeouts(settings)
        self._ids: Iterator[int] = itertools.count(1)
        self._exposures: dict[str, float] = {}  # the time of each camera's latest picture
        self._pinholes: dict[str, Pinhole] = {}  # the pose then, for cameras that move
        self._jumps: dict[str, float] = {}  # the time to which each stray clock has jumped

    def update(
        self,
        detections: Sequence[Detection],
        time: float,
        camera: str = "",
        pinhole: Pinhole | None = None,
    ) -> bool:
        """Take one camera's detections, exposed at `time` in seconds.

        They may be older than another camera's, if this one has the longer delay. A camera that
        moves gives its `pinhole` at the exposure, and the boxes are carried over to that.
        Returns False, and ignores them, if this camera's clock has jumped and the others' have not.
        """
        if not (step := self._step_to(time, camera)):
            return False
        if self._settings.has_classes:
            first = self._settings.target
            detections = [each if each.kind else replace(each, kind=first) for each in detections]
        self.targets = self._lifecycle.survivors(self.targets, self.time, step.now)
        self._predict_on_floor(step.now)
        self._predict_in_picture(camera, time, pinhole)
        self.matches = self._lifecycle.associate(self.targets, detections, step)
        self._correct_matched(step)
        self._start_from_unmatched(detections)
        self._record_hits(step, time)
        self.targets = self._lifecycle.confirm(self.targets, step, self._ids)
        return True

    def published(self) -> list[Target]:
        """The confirmed targets that are likely enough to be there to be reported."""
        return [t for t in self.targets if t.id and self._lifecycle.is_published(t, self.time)]

    def tracks(self) -> list[Track]:
        """The published targets as tracks, in metres and seconds in the site frame."""
        return [t.as_track(self.time, t.state, t.covariance) for t in self.published()]

    def _step_to(self, time: float, camera: str) -> Step | None:
        """None for a stray clock. If all the clocks have gone back, the tracks start afresh."""
        period = time - self._exposures.get(camera, -math.inf)
        is_back = period < -_MAX_STEP_BACK or time < self.time - _MAX_LAG
        if (is_back or time > self.time + _MAX_LAG) and self._has_jumped_alone(camera, time):
            return None
        self._jumps.clear()
        if is_back:
            self.targets, self.time, self._exposures = [], time, {}
        self._exposures[camera], now = time, max(time, self.time)
        return Step(camera, now, now - time, period if 0 < period <= _MAX_PERIOD else 0.0)

    def _has_jumped_alone(self, camera: str, time: float) -> bool:
        """A jump is accepted once every other camera has jumped too, or has fallen silent."""
        since = self._jumps.setdefault(camera, time)
        return abs(time - since) < _MAX_PERIOD and any(
            other not in self._jumps and self.time - exposed <= _MAX_LAG
            for other, exposed in self._exposures.items()
        )

    def _predict_on_floor(self, now: float) -> None:
        seconds, self.time = min(now - self.time, LONGEST_STEP), now
        predicted = predict_all(self.targets, seconds, self._settings.acceleration_sigma)
        for target, state, covariance in zip(self.targets, *predicted, strict=True):
            target.state, target.covariance = state, covariance

    def _predict_in_picture(self, camera: str, time: float, pinhole: Pinhole | None) -> None:
        previous, ground = self._pinholes.get(camera, pinhole), self._settings.ground
        if pinhole:
            self._pinholes[camera] = pinhole
        for target in self.targets:
            if box := target.boxes.get(camera):
                box.predict(time)
                # If another camera has seen the target since, its place on the floor is better.
                is_kept = target.seen - box.seen <= self.time - time + GRACE
                if is_kept and previous and pinhole:
                    is_kept = box.reframe(previous, pinhole, target.position, ground)
                if not is_kept:
                    del target.boxes[camera]

    def _correct_matched(self, step: Step) -> None:
        for target, found in self.matches.items():
            on_floor = target.view_of(found)
            if found.box is not None and not found.fits and (box := target.boxes.get(step.camera)):
                if found.without_feet and box.lacks_feet(found.box):
                    on_floor = found.without_feet
                box.correct(found.box, not found.is_doubtful, found.box_covariance)
            target.correct(on_floor, step.lag)

    def _start_from_unmatched(self, detections: Sequence[Detection]) -> None:
        taken = set(self.matches.values())
        for found in [each for each in detections if each.can_start and each not in taken]:
            if prior := self._lifecycle.prior(found, self.matches):
                kind = found.kind or self._settings.target
                speed = kind.speed * (1 if kind.form == "person" else _HASTE)
                covariance = np.eye(4) * speed**2  # it may head anywhere
                covariance[:2, :2] = found.covariance
                state = np.append(found.position, [0.0, 0.0])
                self.targets.append(Target(state, covariance, self.time, presence=prior))
                self.matches[self.targets[-1]] = found

    def _record_hits(self, step: Step, time: float) -> None:
        quality = self._settings.detector_quality
        for target, found in self.matches.items():
            target.note(found, step.camera, step.now)
            target.frame_period = step.period
            # A vehicle's box changes with its heading and range, so it is matched on the floor.
            is_person = target.form == found.form == "person"
            if is_person and found.box is not None and step.camera not in target.boxes:
                box = BoxFilter(found.box, time, found.box_covariance, quality)
                target.boxes[step.camera] = box
