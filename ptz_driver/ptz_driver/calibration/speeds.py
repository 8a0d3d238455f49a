"""Speeds, from the positions that a camera reports during a long move."""

import numpy as np

from ptz_core.cameras.model import View
from ptz_driver.session import Session

_LONGEST_TURN = 2.0  # radians


def measure_speeds(session: Session) -> list[float | None]:
    """Pan, tilt and zoom speeds in rad/s and mm/s. None for an axis that is fixed or too quick."""
    start, speeds = session.view(), list[float | None]()
    for index, axis in enumerate(session.camera.model.axes):
        span = 0.9 * (axis.high - axis.low)
        if index < 2:
            span = min(span, _LONGEST_TURN)
        low = (axis.low + axis.high - span) / 2
        ends = [start._replace(**{View._fields[index]: value}) for value in (low, low + span)]
        session.move(ends[0])
        readings = _readings_on_the_way(session, ends[1])
        times, values = np.array([(t, view[index]) for t, view in readings.items()]).T
        is_cruising = np.abs(values - low - span / 2) < 0.35 * span
        if is_cruising.sum() < 2:
            speeds.append(None)
            continue
        slope, _ = np.polyfit(times[is_cruising] - times[0], values[is_cruising], 1)
        speeds.append(float(slope))
    session.move(start)
    return speeds


def _readings_on_the_way(session: Session, goal: View) -> dict[float, View]:
    readings: dict[float, View] = {}

    def note() -> None:
        if reading := session.driver.reading:
            readings[reading.time] = reading.view

    session.move(goal, note)
    return readings
