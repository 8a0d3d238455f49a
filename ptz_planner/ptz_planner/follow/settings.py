"""Settings of the follow planner."""

from dataclasses import dataclass

from ptz_core.settings import Settings, setting

POLICIES = ("mdp", "current")


@dataclass(frozen=True)
class FollowSettings(Settings):
    policy: str = setting("mdp", "How views are chosen.", choices=POLICIES)
    step: float = setting(0.4, "Seconds between decisions, if a request gives none.", (0.01, 60))
    horizon: int = setting(3, "Steps to look ahead.", (1, 8))
    discount: float = setting(0.4, "Weight of each step, relative to the one before.", (0, 1))
    speed_sigma: float = setting(0.2, "Spread of a target's next speed, m/s.", (0, 100))
    direction_sigma: float = setting(0.2, "Spread of its next direction, rad.", (0, 10))
    position_sigma: float = setting(0.05, "Margin for errors of calibration, m.", (0, 100))
    move_cost: float = setting(0.01, "Targets that a second of one motor must earn.", (0, 100))
