"""Whether a vehicle or an animal stands, and where its front points."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import TargetClass
from ptz_tracker.measurements._hull_fit import HEADINGS
from ptz_tracker.measurements.detection import Detection

# These were tuned on simulated boxes of cars that park and leave.
_STRAY = 0.06  # lengths by which a target that stands may seem to move, beyond its covariance
_LEFT, _UNDER_WAY = 6.0, 16.0  # squared sigmas: of its distance from a place, and of its velocity
_SETTLED = 1.5  # seconds at one place, after which it may be standing
_HEADING_SIGMA, _WRONG_HEADING = 0.3, 0.01  # radians, and the chance that it is far off
_MEMORY = 0.95  # the share of the boxes' evidence on the heading that outlasts each box
_FASTEST_REVERSE = 3.0  # m/s


class Course:
    """A filter's velocity never settles at zero, so standing is judged by keeping to one place."""

    def __init__(self) -> None:
        self.heading = math.nan  # radians from +x, once it has moved or a detection has said
        self.has_moved = False
        self.is_settled = False  # it has stood for a while
        self._place: Floats = np.full(2, np.nan)
        self._spread: Floats = np.full((2, 2), np.inf)  # the covariance of `_place`
        self._since = math.nan
        self._box_costs = np.zeros(len(HEADINGS))

    @property
    def is_standing(self) -> bool:
        """Until it is seen to move, it is taken to stand."""
        return self.is_settled or not self.has_moved

    @property
    def heading_costs(self) -> Floats:
        """What speaks against each of `HEADINGS`: its motion or, without any, its boxes so far."""
        if math.isnan(self.heading):
            return self._box_costs
        fit = np.exp(-((np.sin(HEADINGS - self.heading) / _HEADING_SIGMA) ** 2) / 2)
        return np.asarray(-2 * np.log(fit + _WRONG_HEADING))

    def note(
        self, kind: TargetClass, state: Floats, covariance: Floats, found: Detection, time: float
    ) -> None:
        """Take the filter's estimate after a detection at `time`, in seconds."""
        if fits := found.fits.get(kind.name):
            # Successive boxes repeat their errors, so together they count as only a few.
            costs = np.minimum(fits.costs - fits.costs.min(), _UNDER_WAY)
            self._box_costs = _MEMORY * self._box_costs + 4 * (1 - _MEMORY) * costs
        position, velocity, spread = state[:2], state[2:], covariance[:2, :2]
        if math.isnan(self._since):
            self._place, self._spread, self._since = position, spread, time
        speed, way = float(np.hypot(*velocity)), position - self._place
        gate = self._spread + spread + (_STRAY * kind.length) ** 2 * np.eye(2)
        is_under_way = velocity @ np.linalg.solve(covariance[2:, 2:], velocity) > _UNDER_WAY
        if is_under_way or way @ np.linalg.solve(gate, way) > _LEFT:
            self._turn(kind, velocity if is_under_way else way, float(np.hypot(*way)), speed)
            self._place, self._spread, self._since = position, spread, time
            self.has_moved, self.is_settled = True, False
        elif time - self._since > _SETTLED and speed < kind.standing_speed:
            self.is_settled = True
        elif np.trace(spread) < np.trace(self._spread) / 2 and speed < kind.standing_speed:
            self._place, self._spread = position, spread
        if math.isfinite(found.heading):
            self.heading = found.heading

    def _turn(self, kind: TargetClass, direction: Floats, metres: float, speed: float) -> None:
        wanted = math.atan2(direction[1], direction[0])
        turn = math.remainder(wanted - self.heading, math.tau)
        if math.isnan(self.heading) or not kind.is_steered or speed > _FASTEST_REVERSE:
            self.heading = wanted
            return
        # At a crawl it may be reversing, and it turns no faster than its wheels allow.
        most = metres / kind.turning_radius
        turn = min(max(math.remainder(turn, math.pi), -most), most)
        self.heading = math.remainder(self.heading + turn, math.tau)
