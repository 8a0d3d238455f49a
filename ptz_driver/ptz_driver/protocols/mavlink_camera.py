"""The zoom of a camera, by MAVLink's camera protocol."""

import math
import time

from ptz_driver.protocols.device import Unreachable
from ptz_driver.protocols.mavlink_link import Heard, mavlink
from ptz_driver.protocols.mavlink_vehicle import Vehicle

# In seconds.
_SILENCE = 3.0
_REPEAT_AFTER = 0.5
_ASK_EVERY = 0.1


class MavlinkZoom:
    """Zoom positions are from 0 to 1. No call waits for the camera, which may be slow."""

    def __init__(self, vehicle: Vehicle, settings: Heard) -> None:
        self._vehicle, self._component, self._id = vehicle, settings.component, settings.instance
        self._sent = (mavlink.ZOOM_TYPE_STEP, 0.0), -math.inf
        self._asked = -math.inf

    @classmethod
    def find(cls, vehicle: Vehicle, number: int) -> "MavlinkZoom | None":
        """The vehicle's camera of that number, from 1, if there is one and it tells its zoom."""
        cameras = vehicle.request("CAMERA_SETTINGS")
        if len(cameras) < number or not math.isfinite(cameras[number - 1].message.zoomLevel):
            return None
        return cls(vehicle, cameras[number - 1])

    def position(self) -> float:
        """The last zoom that it told. Raises `Unreachable` if that was long ago."""
        if (now := time.monotonic()) > self._asked + _ASK_EVERY:
            self._asked = now
            self._vehicle.ask_for("CAMERA_SETTINGS", self._component)
        for each in self._vehicle.heard("CAMERA_SETTINGS", now - _SILENCE):
            is_ours = (each.component, each.instance) == (self._component, self._id)
            if is_ours and math.isfinite(level := each.message.zoomLevel):
                return min(max(level / 100, 0.0), 1.0)
        raise Unreachable("the gimbal's camera no longer tells its zoom")

    def move_to(self, position: float) -> None:
        """Start zooming to a position."""
        self._command(mavlink.ZOOM_TYPE_RANGE, 100 * position)

    def drive(self, rate: float) -> None:
        """Zoom in or out, or at a rate of 0 stop. Autopilots heed only the sign."""
        self._command(mavlink.ZOOM_TYPE_CONTINUOUS, rate and math.copysign(1, rate))

    def _command(self, kind: int, value: float) -> None:
        last, sent_at = self._sent
        is_stop = (kind, value) == (mavlink.ZOOM_TYPE_CONTINUOUS, 0)
        if is_stop or (kind, value) != last or time.monotonic() > sent_at + _REPEAT_AFTER:
            self._sent = (kind, value), time.monotonic()
            command = mavlink.MAV_CMD_SET_CAMERA_ZOOM
            self._vehicle.tell(self._component, command, kind, value, self._id)
