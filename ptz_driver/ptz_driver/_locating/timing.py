"""A motor's speed and acceleration and the video's delay, from the pictures during its turns."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ptz_core.arrays import Floats
from ptz_driver._locating.command_log import CommandLog

_STAMP_SIGMA = 0.01  # seconds
_USUAL_RAMP = 0.2  # seconds; a loose bound, for pictures that show no ramp
# Seconds. A ramp shifts a picture by an eighth of its length, so a shorter one is lost in jitter.
_LEAST_RAMP = 0.14


class Trace(NamedTuple):
    """Where each picture was that came during and after one pulse."""

    seconds: float  # that the pulse lasted
    arrivals: Floats  # since its start
    angles: Floats  # since its start, and counted the way that it went


class Timing(NamedTuple):
    """In radians and seconds."""

    rate: float
    delay: float
    acceleration: float  # infinite if it is too quick to see


def fit_timing(traces: list[Trace]) -> Timing:
    """The pulses all had the same speed, and each trace goes on until the head rests."""
    rate = float(np.mean([trace.angles[-1] / trace.seconds for trace in traces]))
    halfway = [
        np.interp(each.angles[-1] / 2, np.maximum.accumulate(each.angles), each.arrivals)
        - each.seconds / 2
        for each in traces
    ]

    def errors(unknowns: Floats) -> Floats:
        gain, middle, ramp = unknowns
        found = [np.array([ramp / _USUAL_RAMP])]
        for seconds, arrivals, angles in traces:
            log = CommandLog(np.array([gain / ramp]), -1.0)
            log.add(np.array([gain]), 0.0)
            log.add(np.zeros(1), seconds)
            expected = [log.at(arrival - middle + ramp / 2).travel[0] for arrival in arrivals]
            found.append((angles / rate - expected) / _STAMP_SIGMA)
        return np.concatenate(found)

    start, lowest = [1.0, max(float(np.mean(halfway)), 0.0), _LEAST_RAMP], [0.1, -1.0, 1e-3]
    gain, middle, ramp = least_squares(errors, start, bounds=(lowest, np.inf), loss="soft_l1").x
    if ramp < _LEAST_RAMP:
        return Timing(gain * rate, max(middle, 0.0), math.inf)
    return Timing(gain * rate, max(middle - ramp / 2, 0.0), gain * rate / ramp)
