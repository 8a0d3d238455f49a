"""The last part of a sweep: each motor's speeds, and the zoom curve."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import PtzError
from ptz_driver._locating.landmarks import landmarks_from, locate_near
from ptz_driver._locating.mapper import Mapper
from ptz_driver._locating.pulses import Pulses
from ptz_driver._locating.scenery_map import Speeds
from ptz_driver._locating.timing import Timing
from ptz_driver.device_units import AXES

_SHARES = (0.7, 0.4, 0.2, 0.1, 0.05, 0.02)
_ZOOM_SHARES = (0.5, 0.2, 0.05)
_SAME_SPEED = 0.85  # a speed that is more than this share of the next one is taken for the same
_LONGEST_PULSE = 1.0  # seconds
_ZOOM_STEP, _LEAST_ZOOM_STEP = 0.3, 0.01  # of the logarithm of the magnification
_MOST_ZOOM_STEPS = 30
_SLOWING_AT = math.log(2.5)  # the zoom at which it is tried whether the head turns slower
NO_ZOOM = Speeds(np.ones(1), np.ones(1))


class MotorTrials:
    """Moves the head near a place that has detail and room, and locates it after each pulse."""

    def __init__(self, pulses: Pulses, mapper: Mapper, steps: Floats, room: Floats) -> None:
        """`steps` lie between the protocol's speeds, and `room` is in radians to either side."""
        self.view = mapper.view
        self.slowing = 0.0
        self.timings: list[Timing] = []  # of pan and tilt at full speed
        self.is_whole_zoom = True  # false if the closest pictures had too little detail
        self._pulses, self._mapper, self._steps, self._room = pulses, mapper, steps, room
        self._place = mapper.view
        self._map = self._known = mapper.landmarks()

    def speeds(self, axis: int) -> Speeds:
        """Of pan or tilt, from the fastest down, so that each pulse bounds the next."""
        mapper = self._mapper
        angle, mapper.view = min(mapper.spacing(axis), self._room[axis] / 2), self.view
        seconds = min(1.5 * angle * mapper.shares[axis] / mapper.rate(axis), _LONGEST_PULSE)
        way = 1 if self.view[axis] < self._place[axis] else -1
        if not (timing := mapper.time(axis, way, seconds, self._map)):
            raise PtzError(f"the pictures did not show how fast it can {AXES[axis]}")
        self.timings.append(timing)
        self.view, rows, way = mapper.view, [(1.0, timing.rate)], -way
        for share in self._shares(axis, _SHARES):
            # It seldom turns back, since backlash would spoil the short pulses.
            if way * (self.view[axis] - self._place[axis]) > angle / 2:
                way = -way
            seconds, reach = min(angle / rows[-1][1], _LONGEST_PULSE), np.array([2, 2, 0.1]) * angle
            rate = self._rate(axis, way * share * mapper.signs[axis], seconds, reach)
            if rate is not None and way * rate < 0.1 * share * rows[-1][1]:  # it does not start
                break
            if (
                rate and way * rate < 0.8 * timing.acceleration * seconds
            ):  # it had reached its speed
                rows.append((share, way * rate))
        return _table(rows, mapper.signs[axis])

    def zoom_curve(self, pan: Speeds) -> tuple[Floats, Floats]:
        """Seconds of zooming in at full speed, and the zoom after each; empty if there is none."""
        times, zooms, seconds = [0.0], [0.0], 0.1
        rate_when_wide, idle = self._to_and_fro(pan), 0
        for _ in range(_MOST_ZOOM_STEPS):
            seconds, before = self._pulses.turn(2, 1, seconds).seconds, self.view[2]
            if not self._locate(
                self.view + np.array([0, 0, _ZOOM_STEP]), np.array([0.03, 0.03, 2 * _ZOOM_STEP])
            ):
                self.is_whole_zoom = False
                break
            if (gained := self.view[2] - before) > _LEAST_ZOOM_STEP:
                times.append(times[-1] + seconds)
                zooms.append(self.view[2])
                idle = 0
            elif (idle := idle + 1) > (1 if len(times) > 1 else 2):  # once may be a lost command
                break
            if before < _SLOWING_AT <= self.view[2]:
                slowing = math.log(rate_when_wide / self._to_and_fro(pan)) / self.view[2]
                self.slowing = min(slowing, 1.2) if slowing > 0.2 else 0.0  # less may be chance
            if not idle or len(times) == 1:
                seconds = min(seconds * min(_ZOOM_STEP / max(gained, 1e-9), 3), 2 * _LONGEST_PULSE)
        if self.is_whole_zoom and len(times) > 2:
            # The last pulse met the end, after about the time that the one before needed for that.
            magnifications = np.exp(zooms[-3:])
            share = np.diff(magnifications)[1] / np.diff(magnifications)[0]
            times[-1] = min(times[-1], times[-2] + share * (times[-2] - times[-3]))
        self.widen(times[-1] + seconds)
        return np.array(times), np.array(zooms)

    def zoom_speeds(self, times: Floats, zooms: Floats) -> Speeds:
        """In the curve's whole length a second."""
        rows, seconds = [(1.0, 1 / times[-1])], min(times[-1] / 3, times[min(2, len(times) - 1)])
        for share in self._shares(2, _ZOOM_SHARES):
            before = self.view[2]
            lasted = self._pulses.turn(2, share, seconds).seconds
            if not self._locate(self.view, np.array([0.03, 0.03, 3 * _ZOOM_STEP])):
                break
            rate = (
                np.diff(np.interp(np.exp([before, self.view[2]]), np.exp(zooms), times))[0]
                / times[-1]
                / lasted
            )
            if rate < 0.1 * share * rows[-1][1]:
                break
            rows.append((share, rate))
        self.widen(times[-1])
        return _table(rows, 1)

    def widen(self, seconds: float) -> None:
        """Zoom out, for somewhat longer than that."""
        self._pulses.turn(2, -1, 1.2 * seconds)
        self.view, self._known = self.view * [1, 1, 0], self._map

    def _to_and_fro(self, pan: Speeds) -> float:
        """The rate of one short pan, which is the same at any zoom unless the head slows there."""
        angle = 0.3 / self._mapper.lens.focal / math.exp(_SLOWING_AT)
        row = np.argmin(np.abs(np.log(pan.rates * _LONGEST_PULSE / 4 / angle)))
        seconds, reach = min(angle / pan.rates[row], _LONGEST_PULSE), np.array([2, 1, 0.3]) * angle
        rates = [self._rate(0, way * pan.shares[row], seconds, reach) for way in (1, -1)]
        return sum(abs(rate or math.nan) for rate in rates) / 2

    def _shares(self, axis: int, wanted: tuple[float, ...]) -> list[float]:
        counts = np.maximum(np.round(np.array(wanted) / self._steps[axis]), 1)
        return sorted({s for s in (counts * self._steps[axis]).tolist() if s < 1}, reverse=True)

    def _rate(self, axis: int, share: float, seconds: float, reach: Floats) -> float | None:
        before, lasted = self.view, self._pulses.turn(axis, share, seconds).seconds
        if self._locate(before, reach):
            return float(self.view[axis] - before[axis]) / lasted
        self._pulses.turn(axis, -share, seconds)
        return None

    def _locate(self, guess: Floats, reach: Floats) -> bool:
        """A zoomed picture is known from the one before it."""
        lens, features = self._mapper.lens, self._mapper.features()
        if found := locate_near(lens, self._known, features, guess, reach):
            self.view = found[0].view
            if self.view[2] > _ZOOM_STEP / 2:
                self._known = landmarks_from(lens, features, self.view)
        return bool(found)


def _table(rows: list[tuple[float, float]], sign: int) -> Speeds:
    """Of shares that give the same speed, the least stands for all: it is where the curve bends."""
    kept = rows[:1]
    for share, rate in rows[1:]:
        if rate > _SAME_SPEED * kept[-1][1]:
            rate = (rate + kept.pop()[1]) / 2
        if not kept or rate < kept[-1][1]:
            kept.append((share, rate))
    shares, rates = np.array(kept[::-1]).T
    return Speeds(shares, rates, int(sign))
