"""The zoom of a camera, by MAVLink's camera protocol."""

import math
import time

from ptz_core.cameras.model import CameraModel
from ptz_driver.protocols.device import Unreachable
from ptz_driver.protocols.mavlink_link import Heard, mavlink
from ptz_driver.protocols.mavlink_vehicle import Vehicle

_SETTINGS = "CAMERA_SETTINGS"
_STOP = mavlink.ZOOM_TYPE_CONTINUOUS, 0.0
_STOPS = 3  # in a row, to a lens that stands: each makes a SIYI focus anew
# In seconds.
_SILENCE = 3.0
_REPEAT_AFTER = 0.5
_ASK_EVERY = 0.1
# Between tries to get a lens to its goal. Four fit in before the driver takes a goal for ignored.
_TRY_EVERY = 0.3
_PROBE_HIDDEN = 1.5  # as long as the driver waits for a goal to be obeyed
# ArduPilot sets a Viewpro's zoom from 0 to 10 times, and tells it from 1 to 10: up to a ninth off.
_MAX_TRIM = 0.12
_MAX_TRIMS = 2  # for one goal, so that a lens with coarse steps does not hunt
_CLOSE = 0.01  # of the focal length: half of the driver's default tolerance
_ZOOM_STEP = 0.1  # times the widest focal length: ArduPilot cuts a SIYI's goal to that


class MavlinkZoom:
    """Zoom positions are from 0 to 1. No call waits for the camera, which may be slow."""

    def __init__(self, vehicle: Vehicle, settings: Heard, model: CameraModel | None = None) -> None:
        """Without the `model`, the lens is taken to zoom 6 times in 3 s."""
        self._vehicle, self._component, self._id = vehicle, settings.component, settings.instance
        self._focal_at = model.focal_at if model else lambda position: 1 + 5 * position
        span = self._focal_at(1) - self._focal_at(0)
        self._speed = model.zoom.speed / span if model and span else 1 / 3  # of its range
        self._sent = (mavlink.ZOOM_TYPE_STEP, 0.0), -math.inf
        self._asked = self._tried = self._changed_at = -math.inf
        self._told = _level_in(settings)
        self._goal: float | None = None
        self._trim = self._trimmed_for = 0.0  # what is added to a goal, and near which one
        self._tries = self._trims = self._stops = 0
        self._is_probing = False
        self._unprobed: tuple[float, float] | None = None  # the zoom before, and when it is over
        self._guess: tuple[float, float] | None = None  # and its time, if it tells no true zoom

    @classmethod
    def find(
        cls, vehicle: Vehicle, number: int, model: CameraModel | None = None
    ) -> "MavlinkZoom | None":
        """The vehicle's camera of that number, from 1, if there is one and it tells its zoom."""
        own, asked = mavlink.MAV_COMP_ID_CAMERA + number - 1, time.monotonic()
        vehicle.ask_for(_SETTINGS, own)  # some answer only when they are addressed
        for component in (0, own):
            vehicle.request(_SETTINGS, component)
            # ArduPilot answers for a camera that can speak for itself, but without its zoom.
            heard = vehicle.heard(_SETTINGS, asked)
            relayed = [each for each in heard if each.component == mavlink.MAV_COMP_ID_AUTOPILOT1]
            direct = [each for each in heard if each not in relayed]
            named = [each for each in direct if each.component == own]
            for each in named + relayed[number - 1 : number] + direct[number - 1 : number]:
                if math.isfinite(each.message.zoomLevel):
                    return cls(vehicle, each, model)
        return None

    @property
    def note(self) -> str:
        """What the user should know about a zoom that is only assumed; else empty."""
        if self._guess is None:
            return ""
        return "the zoom that the camera tells never changes, so it is taken to be as commanded"

    def position(self) -> float:
        """The last zoom that it told. Raises `Unreachable` if that was long ago."""
        if (now := time.monotonic()) > self._asked + _ASK_EVERY:
            self._asked = now
            self._vehicle.ask_for(_SETTINGS, self._component)
        if (told := self._newest(now)) != self._told:
            self._told, self._changed_at, self._guess, self._stops = told, now, None, 0
            self._be_patient()
            if self._unprobed and now > self._unprobed[1]:
                self._unprobed = None
        goal = self._goal
        if goal is None or self._is_at(goal):
            self._unprobed = None
        if self._guess:
            zoom, then = self._guess
            most = self._speed * (now - then)
            zoom = zoom if goal is None else min(max(goal, zoom - most), zoom + most)
            self._guess = zoom, now
            return zoom
        # The driver steers a lens that ignores goals, unless it takes the probe for one obeyed.
        if self._unprobed and now < self._unprobed[1] + _PROBE_HIDDEN:
            return self._unprobed[0]
        # A lens with steps would never be seen to arrive.
        is_standing = now > self._changed_at + _TRY_EVERY
        return goal if goal is not None and is_standing and self._is_at(goal) else told

    def move_to(self, position: float) -> None:
        """Start zooming to a position. `pursue` sees it through."""
        if self._goal is None or self._is_at(self._goal):
            self._be_patient()
        if not self._is_a_step(position, self._trimmed_for):
            self._trims, self._trimmed_for = 0, position
        self._goal = position
        if not self._is_probing:
            self._send_goal(position)

    def drive(self, rate: float) -> None:
        """Zoom in or out, or at a rate of 0 stop. Autopilots heed only the sign."""
        if guess := self._guess:  # its speed by rate is unknown, so only goals keep the guess true
            self.move_to(float(rate > 0) if rate else guess[0])
            return
        self._goal, self._is_probing = None, False
        if rate or self._stops < _STOPS:
            self._command(mavlink.ZOOM_TYPE_CONTINUOUS, rate and math.copysign(1, rate))

    def pursue(self) -> None:
        """Help a lens whose zoom stands short of its goal. Call it after each `position`."""
        goal, now = self._goal, time.monotonic()
        if goal is None or self._guess or now < self._tried + _TRY_EVERY:
            return
        if self._is_at(goal) and not self._is_probing:
            return
        self._tried, self._tries = now, self._tries + 1
        error, is_mute = goal - self._told, self._changed_at == -math.inf
        self._is_probing = is_mute and self._tries == 2
        if self._is_probing:  # a lens that takes only rates shows it now
            self._unprobed = self._told, now + 2 * _TRY_EVERY
            self._command(mavlink.ZOOM_TYPE_CONTINUOUS, math.copysign(1, error))
        elif is_mute and self._tries == 4:  # as ArduPilot's Xacti, which always tells 0
            self._guess = self._told, now - 4 * _TRY_EVERY
        else:
            if self._tries % 4 == 0 and not self._unprobed and abs(error) < _MAX_TRIM:
                self._trim_by(error)
            # ArduPilot learns a SIYI's zoom only from its answer to a rate, which ends the move.
            self._command(*_STOP)
            self._send_goal(goal)

    def abandon(self) -> None:
        """Leave the lens to somebody else, and end a rate of our own making."""
        if self._is_probing:
            self.drive(0)
        self._goal = None

    def _be_patient(self) -> None:
        if not self._is_probing:  # a probe must end in time
            self._tried, self._tries = time.monotonic(), 0

    def _trim_by(self, error: float) -> None:
        if self._trims < _MAX_TRIMS:
            self._trims += 1
            self._trim = min(max(self._trim + error, -_MAX_TRIM), _MAX_TRIM)

    def _is_at(self, goal: float) -> bool:
        """Within a step is as near as it gets, if trimming has not helped."""
        is_close = self._apart(goal, self._told) <= _CLOSE * self._focal_at(goal)
        return is_close or (self._trims >= _MAX_TRIMS and self._is_a_step(goal, self._told))

    def _is_a_step(self, one: float, other: float) -> bool:
        return self._apart(one, other) <= _ZOOM_STEP * self._focal_at(0)

    def _apart(self, one: float, other: float) -> float:
        return abs(self._focal_at(one) - self._focal_at(other))

    def _newest(self, now: float) -> float:
        for each in self._vehicle.heard(_SETTINGS, now - _SILENCE):
            is_ours = (each.component, each.instance) == (self._component, self._id)
            if is_ours and math.isfinite(each.message.zoomLevel):
                return _level_in(each)
        raise Unreachable("the gimbal's camera no longer tells its zoom")

    def _send_goal(self, goal: float) -> None:
        self._command(mavlink.ZOOM_TYPE_RANGE, 100 * min(max(goal + self._trim, 0.0), 1.0))

    def _command(self, kind: int, value: float) -> None:
        last, sent_at = self._sent
        # Each rate makes a SIYI tell its zoom.
        pause = _REPEAT_AFTER if kind == mavlink.ZOOM_TYPE_RANGE else _ASK_EVERY * abs(value)
        if (kind, value) != last or time.monotonic() >= sent_at + pause:
            self._sent = (kind, value), time.monotonic()
            command = mavlink.MAV_CMD_SET_CAMERA_ZOOM
            self._vehicle.tell(self._component, command, kind, value, self._id)
            self._stops = self._stops + 1 if (kind, value) == _STOP else 0


def _level_in(settings: Heard) -> float:
    return min(max(float(settings.message.zoomLevel) / 100, 0.0), 1.0)
