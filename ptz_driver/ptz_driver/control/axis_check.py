"""Whether one axis does as it is told, judged by its reported position alone."""

import math


class AxisCheck:
    """Compares the commands to one axis with its motion.

    Times are in seconds, and distances in the axis's own unit. A direction is 1, -1, or 0 for none.
    """

    def __init__(self, least_step: float, reaction: float) -> None:
        """A head may coast in its old direction for `reaction` seconds after a new command."""
        self.direction = 0  # the last that was commanded
        self.is_commanded = False
        self.progress = 0.0  # along `direction`, since it was commanded
        self.reverse_travel = 0.0  # back from the furthest point reached
        self.missing_travel = 0.0  # what the velocities should have turned since the last progress
        self.last_progress = -math.inf  # when it last made progress, or was newly commanded
        self._least_step = least_step
        self._reaction = reaction
        self._speed = 0.0
        self._integrated_until = 0.0
        self._coasting_until = {1: -math.inf, -1: -math.inf}

    def on_command(self, now: float, direction: int, speed: float = 0.0) -> None:
        """Note that a new command has gone out. `speed` is that of a velocity command."""
        self._integrate(now)
        if self.is_commanded:
            self._coasting_until[self.direction] = now + self._reaction
        if direction and (direction != self.direction or not self.is_commanded):
            if direction != self.direction:
                self.missing_travel = 0.0
            self._start(now, direction)
        self.is_commanded = bool(direction)
        self._speed = speed

    def on_goal_direction(self, now: float, direction: int, lost: float) -> None:
        """Note on which side the goal now lies. The last step moved away from it by `lost`."""
        if direction != self.direction or not self.is_commanded:
            self._start(now, direction)
            self.is_commanded = True
            if now > self._coasting_until[-direction]:
                self.reverse_travel = max(lost, 0.0)

    def update(self, now: float, step: float, is_uncommanded: bool) -> bool:
        """Take in the motion between two readings. Returns whether it is progress."""
        self._integrate(now)
        if is_uncommanded and abs(step) > self._least_step:
            self._coasting_until[1 if step > 0 else -1] = now + self._reaction
        if not self.direction:
            return False
        self.progress += step * self.direction
        self.reverse_travel -= step * self.direction
        if self.reverse_travel <= -self._least_step:
            self.reverse_travel = self.missing_travel = 0.0
            self.last_progress = now
            return True
        if now < self._coasting_until[-self.direction]:
            self.reverse_travel = min(self.reverse_travel, 0.0)
            self.progress = max(self.progress, 0.0)
        return False

    def allow_any_motion(self, now: float) -> None:
        """For the reaction time, take motion in either direction for no fault."""
        self._coasting_until = dict.fromkeys((1, -1), now + self._reaction)

    def came_to_rest(self) -> None:
        """Stop allowing for momentum."""
        self._coasting_until = dict.fromkeys((1, -1), -math.inf)

    def _start(self, now: float, direction: int) -> None:
        self.direction = direction
        self.progress = self.reverse_travel = 0.0
        self.last_progress = now

    def _integrate(self, now: float) -> None:
        self.missing_travel += self._speed * (now - self._integrated_until)
        self._integrated_until = now
