"""The positions of one head's joints, gathered from joint states that may be partial or stale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# In seconds.
_MAX_SILENCE = 1.5
_MAX_AGE = 1.0
_OTHER_CLOCK = 86_400.0  # a stamp so much older is from another clock, such as a board's uptime
_CLOCK_RESET = 1.0
_MAX_NAMES_SHOWN = 8


@dataclass
class _Joint:
    position: float = math.nan
    stamp: float = -math.inf  # as its publisher gave it
    time: float = 0.0  # of the measurement, on the node's clock
    arrived: float = -math.inf  # on the node's stopwatch
    is_new: bool = False
    problem: str = ""  # with the latest message that named it


class JointFeedback:
    """Several publishers may share the topic, each with some of the joints."""

    def __init__(self, names: Sequence[str], topic: str, started: float) -> None:
        """`started`, like each `steady_now`, is in seconds of the node's stopwatch."""
        self._joints = {name: _Joint() for name in names}
        self._topic, self._started = topic, started
        self._others: dict[str, None] = {}  # some of the topic's other joints
        self._heard = -math.inf

    def add(
        self,
        names: Sequence[str],
        positions: Sequence[float],
        stamp: float,
        now: float,
        steady_now: float,
    ) -> None:
        """Take in a message, at `now` on the node's clock. A stamp of zero means now."""
        self._heard = steady_now
        age = now - stamp if stamp else 0.0
        if not 0 <= age < _OTHER_CLOCK:
            age = 0.0
        for index, name in enumerate(names):
            if (joint := self._joints.get(name)) is None:
                if len(self._others) < _MAX_NAMES_SHOWN:
                    self._others[name[:60]] = None
                continue
            position = positions[index] if index < len(positions) else math.nan
            if not abs(position) < 1e6:
                joint.problem = "has no valid position"
            elif age > _MAX_AGE:
                joint.problem = f"is stale: it comes {age:.0f} s late, or the clocks differ"
            elif stamp and (stamp, position) == (joint.stamp, joint.position):
                joint.problem = "is stale: its stamp does not advance"
            elif not (stamp and joint.stamp - _CLOCK_RESET < stamp < joint.stamp):
                self._joints[name] = _Joint(position, stamp, now - age, steady_now, is_new=True)

    def take(self, steady_now: float) -> tuple[float, list[float]] | None:
        """The time and the positions, if both pan and tilt have news and no joint is silent."""
        pan, tilt, *_ = joints = list(self._joints.values())
        is_silent = any(steady_now - joint.arrived > _MAX_SILENCE for joint in joints)
        if is_silent or not (pan.is_new and tilt.is_new):
            return None
        pan.is_new = tilt.is_new = False
        return min(pan.time, tilt.time), [joint.position for joint in joints]

    def fault(self, steady_now: float) -> str:
        """Names the first joint that is missing, silent or stale; empty if there is none."""
        for name, joint in self._joints.items():
            if steady_now - max(joint.arrived, self._started) <= _MAX_SILENCE:
                continue
            if steady_now - self._heard > _MAX_SILENCE:
                return f"no joint states come on {self._topic} for joint {name!r}"
            if joint.problem:
                return f"joint {name!r} on {self._topic} {joint.problem}"
            others = f", which has {', '.join(self._others)}" if self._others else ""
            return f"joint {name!r} is missing from {self._topic}{others}"
        return ""
