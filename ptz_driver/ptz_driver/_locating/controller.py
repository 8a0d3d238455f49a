"""Steers a head that is located by its pictures, keeps it off its stops, and helps it when lost."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_driver._locating.located_device import LocatedDevice
from ptz_driver._locating.locator import DARK, LOST, NO_VIDEO, Estimate, Locator
from ptz_driver.control.motion_controller import MotionController
from ptz_driver.protocols.device import Abilities, Pose

STOP_MARGIN = math.radians(0.5)  # from a stop, and three standard deviations more
_STILL = 4e-4  # rad, or a tenth of the share of the focal length; less is not told as a change
# In seconds.
_FIRST_PAUSE = 0.3  # for a stop, or for a search of the first picture
_PAUSE = 1.0  # beyond the delay, for a view to be recognised
_DARK_FOR = 30.0  # before it widens all the same, since it may have zoomed in on something black
_LONGEST_GLANCE = 0.7


class LocatedController(MotionController):
    """It steers by the predicted position, and checks stops and motion by the late, seen one."""

    has_measured_speeds = True

    def __init__(
        self,
        camera: Camera,
        device: LocatedDevice,
        clock: Callable[[], float],
        sleep: Callable[[float], object],
    ) -> None:
        super().__init__(camera, device, clock, sleep, may_send_goals=False)
        self.may_search = True  # whether it may move by itself when it is lost
        self.is_searching = self.has_had_pictures = False
        self.estimate: Estimate | None = None
        self._camera, self._located, self._now = camera, device, clock
        self._last_tilt = camera.home.tilt
        self._trouble, self._troubled_since = "", clock()
        self._search: Iterator[Floats] | None = None
        self._search_shares: Floats = np.zeros(3)

    @property
    def pose(self) -> Pose | None:
        """Where the head is thought to be now."""
        return self.estimate and self.units.to_pose(self.estimate.view, self.abilities)

    @property
    def lag(self) -> float:
        """The prediction shows a command at once, so only the cycle and the motors are late."""
        return 1.5 * self.reading_interval + 2 * self._camera.model.latency + self.head.braking

    @property
    def limits(self) -> Abilities:
        """Its stops, less a margin that grows with the uncertainty."""
        if not (self.estimate and (locator := self._located.locator)):
            return self.abilities
        stops = locator.scenery.stops
        margins = np.minimum(STOP_MARGIN + 3 * self.estimate.sigmas[:2], np.diff(stops)[:, 0] / 2)
        pan, tilt = self.units.to_degrees((stops + np.outer(margins, [1, -1])).T).T
        return replace(
            self.abilities,
            pan_deg=(pan.min(), pan.max()) if np.isfinite(pan).all() else None,
            tilt_deg=(tilt.min(), tilt.max()),
        )

    @property
    def is_confirmed(self) -> bool:
        """Whether the pictures bear the position out."""
        return bool(self._located.locator and self._located.locator.is_settled)

    def look(self) -> Pose | None:
        """As `MotionController.look`, but it returns the prediction."""
        locator = self._located.locator
        assert locator, "connect first"
        self.head.delay = max(locator.delay, self._camera.model.latency)
        if not self.head.pose:
            self.excuse_position()
        super().look()
        self._take_estimate(locator.estimate(self._now()))
        self._mind_trouble(locator)
        return self.pose

    def follow(self, view: View, may_steer: bool = True) -> None:
        """Head for a view, but stay wide for as long as that is needed to be sure of it."""
        if self._located.locator and self._located.locator.needs_wide_view:
            view = view._replace(focal_mm=self._camera.model.zoom.low)
        super().follow(view, may_steer)

    def jog(self, rates: View) -> None:
        """Turn at these rates, unless it is not known where the stops are."""
        if self.estimate:
            super().jog(rates)
        else:
            self.idle()

    def idle(self) -> None:
        """End any velocity that is not part of a search."""
        if not self._search_shares.any():
            super().idle()

    def stop(self) -> None:
        """Make a stop due. A search goes on once the head has been seen to stand."""
        self._search_shares = np.zeros(3)
        super().stop()

    def _take_estimate(self, estimate: Estimate | None) -> None:
        if estimate and self.estimate and not self.head.may_be_turning:
            change = np.subtract(estimate.view, self.estimate.view) / [1, 1, 10 * estimate.view[2]]
            if np.abs(change).max() < _STILL:
                estimate = estimate._replace(view=self.estimate.view)
        self.estimate = estimate
        self._last_tilt = estimate.view.tilt if estimate else self._last_tilt

    def _mind_trouble(self, locator: Locator) -> None:
        now = self._now()
        if (trouble := locator.trouble(now)) != self._trouble:
            self._trouble, self._troubled_since = trouble, now
            self._search = self._steps_to_find_itself(locator) if trouble == LOST else None
        if trouble == DARK and self._troubled_since < now - _DARK_FOR:
            self._search, self._troubled_since = self._widening(), math.inf
        shares = None
        if self._search and self.may_search:
            shares = np.zeros(3) if self.head.is_stop_pending else next(self._search, None)
        self._search_shares = np.zeros(3) if shares is None else shares
        if self._search_shares.any():
            self.head.drive(self._search_shares)
        elif trouble:
            self.idle()
        self.is_searching = shares is not None and trouble == LOST
        self.has_had_pictures |= trouble != NO_VIDEO
        doing = "it is looking for it" if self.is_searching else "it stands"
        self.feedback_fault = trouble and f"the camera's position is lost, and {doing}: {trouble}"

    def _steps_to_find_itself(self, locator: Locator) -> Iterator[Floats]:
        """The shares for each cycle: it stands, widens, and then glances up and down."""
        model, pause = self._camera.model, self.head.delay + _PAUSE
        yield from self._for(_FIRST_PAUSE, np.zeros(3))
        yield from self._widening()
        yield from self._for(pause, np.zeros(3))
        low, high = locator.scenery.stops[1]
        height = model.sensor_mm[1] / model.zoom.low
        first = 1 if self._last_tilt < (low + high) / 2 else -1
        # Somebody may have turned it, so its room is only a guess, and the glances are short.
        back = min(self._last_tilt - low if first > 0 else high - self._last_tilt, height)
        out = min(height, (high - low) / 2)
        for angle in (first * out, -first * (out + back) * 0.8):
            seconds = min(max(abs(angle) / model.tilt.speed, _LONGEST_GLANCE / 2), _LONGEST_GLANCE)
            shares = self.units.to_rates(View(0, angle / seconds, 0)).clip(-1, 1)
            yield from self._for(seconds, shares)
            yield from self._for(pause, np.zeros(3))

    def _widening(self) -> Iterator[Floats]:
        if self.abilities.has_zoom:
            yield from self._for(1.1 / self.units.speeds[2], np.array([0, 0, -1.0]))

    def _for(self, seconds: float, shares: Floats) -> Iterator[Floats]:
        """The time that a stop takes in between does not count."""
        for _ in range(math.ceil(seconds / self.reading_interval)):
            yield shares
