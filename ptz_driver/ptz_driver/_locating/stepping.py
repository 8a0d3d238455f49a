"""Velocities for a camera that takes only relative moves."""

from collections.abc import Callable

from ptz_driver.protocols.device import Device, Pose, Unsupported

# Of the range of relative moves, in a second. It is about what a quick head turns; the sweep
# measures what comes of it.
_FULL_SPEED = 0.5
_LONGEST_STEP = 0.5  # seconds


class Stepping:
    """Sends velocities or, where the camera refuses those, the move of one period for each."""

    def __init__(self, device: Device, period: float) -> None:
        self._device, self._period = device, min(period, _LONGEST_STEP)
        self._takes_velocities: bool | None = None

    def drive(self, rates: Pose) -> None:
        """As `Device.drive`, but it must be repeated in each period."""
        move_by: Callable[[Pose], None] | None = getattr(self._device, "move_by", None)
        if self._takes_velocities is not False:
            try:
                self._device.drive(rates)
                self._takes_velocities = True
                return
            except Unsupported:
                if self._takes_velocities or not move_by:
                    raise
        if move_by and any(rates):
            move_by(Pose(*(rate * _FULL_SPEED * self._period for rate in rates)))
            self._takes_velocities = False
