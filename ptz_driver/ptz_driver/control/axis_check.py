"""Whether one axis does as it is told, judged by its reported position alone."""

import math


class AxisCheck:
    """Distances are in the axis's own unit. A way is 1, -1, or 0 for none."""

    def __init__(self, least_step: float, reaction: float) -> None:
        """A head may carry on its old way for `reaction` seconds after a new command."""
        self.way = 0  # the last that was asked for
        self.is_asked = False
        self.progress = 0.0  # along `way`, since it was asked for
        self.astray = 0.0  # back from the furthest point reached
        self.unanswered = 0.0  # what the velocities should have turned since the last progress
        self.answered = -math.inf  # when it last made progress, or was newly asked to
        self._least_step, self._reaction = least_step, reaction
        self._speed, self._counted = 0.0, 0.0
        self._excused_until = {1: -math.inf, -1: -math.inf}

    def ask(self, now: float, way: int, speed: float = 0.0) -> None:
        """A new command has gone out. `speed` is that of a velocity."""
        self._count(now)
        if self.is_asked:
            self._excused_until[self.way] = now + self._reaction
        if way and (way != self.way or not self.is_asked):
            self.unanswered *= way == self.way
            self.way, self.progress, self.astray, self.answered = way, 0.0, 0.0, now
        self.is_asked, self._speed = bool(way), speed

    def turn_to(self, now: float, way: int, lost: float) -> None:
        """With no new command, the goal now lies this way. The last step `lost` so much ground."""
        if way != self.way or not self.is_asked:
            self.way, self.is_asked, self.progress, self.answered = way, True, 0.0, now
            self.astray = max(lost, 0.0) * (now > self._excused_until[-way])

    def see(self, now: float, step: float, is_left_alone: bool) -> bool:
        """Take in the motion between two readings. Returns whether it is progress."""
        self._count(now)
        if is_left_alone and abs(step) > self._least_step:
            self._excused_until[1 if step > 0 else -1] = now + self._reaction
        if not self.way:
            return False
        self.progress += step * self.way
        self.astray -= step * self.way
        if self.astray <= -self._least_step:
            self.astray, self.unanswered, self.answered = 0.0, 0.0, now
            return True
        if now < self._excused_until[-self.way]:
            self.astray, self.progress = min(self.astray, 0.0), max(self.progress, 0.0)
        return False

    def excuse(self, now: float) -> None:
        """For a while, motion either way is no fault."""
        self._excused_until = dict.fromkeys((1, -1), now + self._reaction)

    def stands(self) -> None:
        """There is no momentum left to allow for."""
        self._excused_until = dict.fromkeys((1, -1), -math.inf)

    def _count(self, now: float) -> None:
        self.unanswered += self._speed * (now - self._counted)
        self._counted = now
