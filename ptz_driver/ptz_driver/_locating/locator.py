"""Where a head points, from its motors, the motion between its pictures, and its map."""

import math
import threading
from typing import NamedTuple

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.model import CameraModel, View
from ptz_driver._locating.command_log import CommandLog
from ptz_driver._locating.features import features_of
from ptz_driver._locating.landmarks import locate_anywhere, locate_near
from ptz_driver._locating.motor_filter import MotorFilter
from ptz_driver._locating.odometry import Anchor, detail_of
from ptz_driver._locating.scenery_map import WALKED_OFF, SceneryMap
from ptz_driver._locating.view_fit import near_to

NO_VIDEO = "its video gives no pictures"
DARK = "its picture is too dark"
FROZEN = "its picture does not change when it is told to turn; the video is frozen or it is jammed"
LOST = "it does not recognise what it sees"

# A second. Twice as many keep up with a quick turn, and would cost too much all the time.
PICTURE_RATES = 5.0, 10.0
# In radians. The first leaves two standard deviations within half a degree.
SURE = math.radians(0.25)
_LOST_BEYOND = math.radians(8)
_UNSEEN_TURN = math.radians(3)  # as the watchdog allows
_LEAST_REACH = np.array([0.018, 0.018, 0.03])  # of a search near the expected view: 1° and 3%
# In seconds.
_SILENCE = 1.0  # without a usable picture, or three of the usual gaps if those are longer
_LONGEST_DOUBT = 1.0  # for the map to explain why a picture does not follow from the last
_LONGEST_REPEAT = 0.5  # of one picture; at night, cameras send each several times
_LONGEST_BLIND = 4.0  # for which the motors alone are believed
_LONGEST_ANCHOR = 10.0  # the light changes
# Between searches of the map, which take most of the time. Each ends just before a picture is due.
_WHEN_UNSURE, _WHEN_FAST, _WHEN_MOVING, _WHEN_STILL, _WHEN_HOPELESS = 0.15, 0.35, 0.9, 3.0, 0.9
# In picture widths, and chosen on the example panorama and on drawn pictures.
_ANCHOR_REACH = 0.15
_BLURRED = 0.6  # a second; faster pictures may be smeared
_FOLLOWING_SIGMA, _LOCATING_SIGMA = 0.0005, 0.0006
_STEP_SIGMA = 0.01  # as a share of a step from one anchor to the next
_FEATURES = 250
_DARKEST, _LEAST_CONTRAST = 40, 2.0  # grey levels, of a thumbnail
_TRIES_WHEN_WIDE = 6  # searches, after which a wide view is of no use either


class Estimate(NamedTuple):
    """Where the head points, and how far off that may be."""

    view: View
    sigmas: Floats  # of pan and tilt in radians, and of the focal length as a share


class Locator:
    """One thread gives it pictures, and another commands. Times are seconds on one clock."""

    def __init__(
        self, model: CameraModel, scenery: SceneryMap, now: float, unix_time: float
    ) -> None:
        self.scenery, self._model, self._epoch = scenery, model, unix_time - now
        accelerations = np.array([model.pan.acceleration, model.tilt.acceleration, math.inf])
        self.commands = CommandLog(accelerations, now - 60)  # in rad/s, and zoom ranges a second
        self._motors, self._lock = MotorFilter(self.commands, scenery.delay, now), threading.Lock()
        self._view = np.zeros(3)  # of the latest picture
        self._zoom_table = _zoom_table(model)
        self._corrected, self._shown = np.zeros((2, 3))  # the sum of its corrections, and `seen`
        self._anchor: Anchor | None = None
        self._is_followed = False  # whether the latest picture's view was measured
        self._is_unbroken = False  # whether all have been since the last fix
        self._doubted_since = math.inf  # when the picture changed although the head was at rest
        self._tried = self._searched = -math.inf  # the map: for any picture, and for a sharp one
        self._moved = self._measured = self._last_picture = self._last_usable = -math.inf
        self._gap, self._failed_searches, self._failed_when_wide = 0.0, 0, 0
        self._picture: Image | None = None  # the latest
        self._unseen_turn, self._repeated_since = 0.0, math.inf  # while it has stayed the same

    @property
    def delay(self) -> float:
        """The seconds after which a command surely shows in `seen`."""
        return self._motors.delay + 1.5 * max(self._gap, 1 / PICTURE_RATES[0])

    @property
    def _sigma(self) -> float:
        return float(self._motors.odometry_sigmas[:2].max())

    @property
    def is_sure(self) -> bool:
        """Whether the latest picture's view is known well."""
        return self._sigma <= SURE and self._is_unbroken

    @property
    def needs_wide_view(self) -> bool:
        """Whether it is unsure, and the map does not know the narrow view that it has."""
        is_unknown = self._failed_searches >= 2 and self._failed_when_wide < _TRIES_WHEN_WIDE
        return is_unknown and not self.is_sure

    @property
    def is_settled(self) -> bool:
        """Whether the pictures have caught up with the commands, and the map has had its say."""
        is_decided = self.is_sure or self._failed_when_wide >= _TRIES_WHEN_WIDE
        return is_decided and self._motors.is_at_rest and self._searched >= self._moved

    def trouble(self, now: float) -> str:
        """Why the position is not known; empty if it is."""
        patience = max(_SILENCE, 3 * self._gap)
        if now - self._last_usable > patience:
            return NO_VIDEO if now - self._last_picture > patience / 2 else DARK
        is_stuck = self._last_usable - self._repeated_since > _LONGEST_REPEAT
        if is_stuck and self._unseen_turn > _UNSEEN_TURN:
            return FROZEN
        is_unexplained = self._last_usable - self._doubted_since > _LONGEST_DOUBT
        is_blind = self._last_usable - self._measured > _LONGEST_BLIND
        return LOST if is_unexplained or is_blind or self._sigma > _LOST_BEYOND else ""

    def picture_rate(self, now: float) -> float:
        """How many pictures a second it wants."""
        times = now - self._motors.delay + np.array([-0.3, 0, 0.1])
        fastest = max(math.hypot(*self.commands.at(time).rates[:2]) for time in times)
        return PICTURE_RATES[fastest * self.scenery.lens.focal_at(self._view) > _BLURRED]

    def seen(self, now: float) -> Floats | None:
        """The pose of the latest picture by odometry alone, if that was measured.

        No correction makes it jump, so it tells truly whether the head moves, also while lost.
        """
        with self._lock:
            # By an old picture, it would seem to stand.
            is_fresh = now - self._last_usable < 2 * max(self._gap, 1 / PICTURE_RATES[0])
            is_seen = self._is_followed and is_fresh and self.trouble(now) in ("", LOST)
            return self._shown if is_seen else None

    def estimate(self, now: float) -> Estimate | None:
        """For the present moment; None while there is `trouble`."""
        with self._lock:
            if self.trouble(now):
                return None
            pose, sigmas = self._motors.after_commands_until(now - self._model.latency)
            view = View(float(pose[0]), float(pose[1]), self._model.focal_at(pose[2]))
            return Estimate(view, sigmas * self._scales())

    def take(self, grey: Image, arrival: float) -> None:
        """Take in the next picture, which is about 320 pixels wide."""
        if arrival <= self._last_picture:
            return
        self._gap += 0.1 * (min(arrival - self._last_picture, 2 * self._gap + 0.1) - self._gap)
        self._last_picture = arrival
        if is_dark(grey, self.scenery.scenery_mask):
            self._is_followed = False
            return
        with self._lock:
            before = self._motors.pose
            self._motors.advance(arrival)
            step, rates = self._motors.pose - before, self._motors.rates * self._scales()
        focal = self.scenery.lens.focal_at(self._view)
        is_blurred = math.hypot(*rates[:2]) * focal + abs(rates[2]) / 2 > _BLURRED
        if self._is_stale(grey, arrival, math.hypot(*step[:2]), focal):
            self._last_usable = arrival
            return
        self._follow(detail_of(grey), arrival)
        self._last_usable = arrival
        if arrival >= self._tried + (_WHEN_FAST if is_blurred else self._search_interval()):
            self._search(grey, arrival, is_blurred)
        elif not is_blurred and self._tried > self._searched and not self.is_sure:
            self._search(grey, arrival, False)

    def _is_stale(self, grey: Image, arrival: float, turn: float, focal: float) -> bool:
        """Whether it is the last picture again, although the head should have turned visibly."""
        before, self._picture = self._picture, grey
        if before is None or not np.array_equal(grey, before):
            self._unseen_turn, self._repeated_since = 0.0, math.inf
            return False
        self._unseen_turn += turn
        self._repeated_since = min(self._repeated_since, arrival if turn else math.inf)
        return turn * focal > 10 * _FOLLOWING_SIGMA

    def _follow(self, detail: Image, arrival: float) -> None:
        """Measure the view against the anchor or, failing that, believe the motors."""
        anchor, lens, before = self._anchor, self.scenery.lens, self._view
        guess = self._view_of(self._motors.pose)
        width = np.array([1, 1, 0]) / lens.focal_at(guess) + [0, 0, 4]  # as a change of view
        slack = 3 * self._motors.odometry_innovation_sigma() + _LOCATING_SIGMA * width[0]
        view = anchor.view_of(detail, guess, slack) if anchor else None
        with self._lock:
            if anchor and view is not None:
                self._view, self._measured, change = view, arrival, anchor.change_to(view)
                sigmas = _FOLLOWING_SIGMA * width / self._scales()
                self._move_odometry(self._motors.take_odometry(self._pose_of(view), sigmas))
                is_anchor_good = change < _ANCHOR_REACH and arrival < anchor.time + _LONGEST_ANCHOR
                if not is_anchor_good:
                    self._motors.add_drift(sigmas * (1 + _STEP_SIGMA * change / _FOLLOWING_SIGMA))
            else:
                if (self._is_followed and self._motors.is_at_rest) or self.trouble(arrival):
                    self._doubted_since = min(self._doubted_since, arrival)
                self._view, self._is_unbroken, is_anchor_good = guess, False, False
                self._motors.restart_odometry()
            self._is_followed = view is not None
            shown = self._pose_of(self._view) - self._corrected
            noise = self._motors.is_at_rest * 6 * _FOLLOWING_SIGMA * width / self._scales()
            self._shown = np.where(np.abs(shown - self._shown) > noise, shown, self._shown)
        if (np.abs(self._view - before) > 4 * _FOLLOWING_SIGMA * width).any():
            self._moved = arrival
        if not is_anchor_good:
            self._anchor = Anchor(lens, detail, self._view, self.scenery.scenery_mask, arrival)

    def _search_interval(self) -> float:
        if not self.is_sure:
            is_hopeless = self._failed_searches * _WHEN_UNSURE > 10 * _WHEN_HOPELESS
            return _WHEN_HOPELESS if is_hopeless and self._searched >= self._moved else _WHEN_UNSURE
        if self._searched >= self._moved:
            return _WHEN_STILL
        return _WHEN_UNSURE if self._motors.is_at_rest else _WHEN_MOVING

    def _search(self, grey: Image, arrival: float, is_blurred: bool) -> None:
        """Look for the picture in the map, and add what is new in it."""
        scenery, now = self.scenery, arrival + self._epoch
        lens, features = scenery.lens, features_of(grey, _FEATURES, scenery.scenery_mask)
        # The newest landmarks may be on walkers. They are the last rows.
        count = np.count_nonzero(np.abs(now - scenery.landmarks["first_seen"]) < WALKED_OFF)
        landmarks, found = scenery.landmarks[: len(scenery.landmarks) - count], None
        if self._sigma < _LOST_BEYOND:
            reach = 4 * self._motors.odometry_sigmas * self._scales() + _LEAST_REACH
            found = locate_near(lens, landmarks, features, self._view, reach)
        is_due = self._failed_searches % 2 or self.is_sure or self.trouble(arrival)
        if is_due and not (found or is_blurred):
            found = locate_anywhere(lens, landmarks, features)
        if found:
            own = _LOCATING_SIGMA / lens.focal_at(found[0].view)
            sigma = math.hypot(own, np.quantile(landmarks["sigma"][found[1]], 0.25))
            self._take_fix(found[0].view, np.array([sigma, sigma, 6 * _LOCATING_SIGMA]))
            self._measured, self._failed_searches, self._failed_when_wide = arrival, 0, 0
        elif not (self.is_sure or is_blurred):
            self._failed_searches += 1
            self._failed_when_wide += bool(self._view[2] < 0.1)
        self._tried, self._searched = arrival, self._searched if is_blurred else arrival
        if self.is_sure and self._sigma < SURE / 2 and not is_blurred:
            # Each season's landmarks are placed by the last one's, and must stay fit to learn from.
            scenery.learn(features, self._view, min(self._sigma, SURE / 3), now)

    def _take_fix(self, view: Floats, sigmas: Floats) -> None:
        stops = self.scenery.stops[0]
        view = near_to(view, np.array([stops.mean()]) if np.isfinite(stops).all() else self._view)
        with self._lock:
            bias = self._pose_of(self._view) - self._pose_of(view)
            self._move_odometry(self._motors.take_fix(bias, sigmas / self._scales()))
            self._doubted_since, self._is_unbroken = math.inf, True

    def _move_odometry(self, change: Floats) -> None:
        self._corrected = self._corrected + change
        change = self._view_of(self._pose_of(self._view) + change) - self._view
        self._view = self._view + change
        if self._anchor:
            self._anchor.view = self._anchor.view + change

    def _pose_of(self, view: Floats) -> Floats:
        return np.array([*view[:2], np.interp(math.exp(view[2]), *self._zoom_table[::-1])])

    def _view_of(self, pose: Floats) -> Floats:
        return np.array([*pose[:2], math.log(np.interp(pose[2], *self._zoom_table))])

    def _scales(self) -> Floats:
        """From a small change of the pose to one of the view."""
        low, high = np.interp(self._motors.pose[2] + np.array([0, 1e-3]), *self._zoom_table)
        return np.array([1, 1, max(math.log(high / low) / 1e-3, 1e-3)])


def _zoom_table(model: CameraModel) -> Floats:
    """Zoom positions and magnifications, carried on past the ends, where others may take a lens."""
    positions = np.array([row[0] for row in model.zoom_curve] or [0.0, 1.0])
    ratios = np.array([model.focal_at(position) for position in positions]) / model.focal_at(0)
    ratios = np.maximum(ratios, 1 + positions * (ratios[-1] == 1))  # a fixed lens needs a slope too
    first, last = (np.diff(positions) / np.diff(ratios))[[0, -1]]
    ends = positions[0] - first / 2, positions[-1] + 100 * last
    return np.array([[ends[0], *positions, ends[1]], [ratios[0] - 0.5, *ratios, ratios[-1] + 100]])


def is_dark(grey: Image, mask: Image | None = None) -> bool:
    """Whether a picture is black, apart from noise and captions."""
    size = (32, 18) if mask is None else mask.shape[::-1]
    thumbnail = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
    mean, contrast = cv2.meanStdDev(thumbnail, mask=mask)
    return bool(mean[0, 0] < _DARKEST and contrast[0, 0] < _LEAST_CONTRAST)
