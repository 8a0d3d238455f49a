"""How far the velocities that were sent should have moved the motors."""

import bisect
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats

_KEPT = 1000  # commands: over a minute's


class Moment(NamedTuple):
    """The motors at one time. Arrays hold each axis, in its own unit and seconds."""

    time: float
    rates: Floats
    wanted: Floats  # the rates that they speed up or slow down to
    travel: Floats  # since the first command
    jolts: Floats  # the sum of the squared changes of `wanted`


class CommandLog:
    """One thread may add commands while another reads."""

    def __init__(self, accelerations: Floats, time: float) -> None:
        """The motors rest until `time`. An acceleration may be infinite."""
        self._accelerations = np.minimum(accelerations, 1e9)
        self._commands = [Moment(time, *np.zeros((4, len(accelerations))))]

    def add(self, rates: Floats, time: float) -> None:
        """Take in rates that were sent."""
        last = self.at(max(time, self._commands[-1].time))
        if (rates != last.wanted).any():
            new = last._replace(wanted=rates, jolts=last.jolts + (rates - last.wanted) ** 2)
            self._commands = [*self._commands[-_KEPT:], new]

    def rests_since(self, time: float) -> bool:
        """Whether the motors stood by then, and have been told nothing since."""
        last = self._commands[-1]
        return last.time <= time and not (last.wanted.any() or self.at(time).rates.any())

    def at(self, time: float) -> Moment:
        """At any time."""
        commands = self._commands
        last = commands[max(bisect.bisect(commands, time, key=lambda each: each.time) - 1, 0)]
        seconds, lacking = max(time - last.time, 0.0), last.wanted - last.rates
        whole_ramp = np.abs(lacking) / self._accelerations
        ramp = np.minimum(whole_ramp, seconds)
        speeding = last.rates + np.sign(lacking) * self._accelerations * ramp
        rates = np.where(ramp < whole_ramp, speeding, last.wanted)
        travel = last.travel + (last.rates + rates) / 2 * ramp + rates * (seconds - ramp)
        return Moment(time, rates, last.wanted, travel, last.jolts)
