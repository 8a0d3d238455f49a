"""Settings of the follow planner."""

from dataclasses import dataclass

from ptz_core._parts import PartTable
from ptz_core.errors import InputError
from ptz_core.settings import Settings, setting

# Each policy's class, which is made with the site and these settings.
POLICY_CLASSES = PartTable[str](
    "ptz.policies",
    {"lookahead": "ptz_planner.follow.lookahead:Lookahead"}
    | dict.fromkeys(
        ("mdp", "current", "sweep", "fixed"), "ptz_planner.follow.tabular:TabularPolicy"
    ),
)
POLICIES = tuple(POLICY_CLASSES)
GOALS = ("most", "variety")


@dataclass(frozen=True)
class FollowSettings(Settings):
    """The follow node's parameters."""

    policy: str = setting(
        "lookahead", f"How views are chosen: {', '.join(POLICIES)} or module:Class."
    )
    goal: str = setting("most", "Most targets in view, or one good look at each.", choices=GOALS)
    step: float = setting(0.4, "Seconds between decisions, if a request gives none.", (0.01, 60))
    speed_sigma: float = setting(0.2, "Spread of a target's next speed, m/s.", (0, 100))
    direction_sigma: float = setting(0.2, "Spread of its next direction, rad.", (0, 10))
    learn_from: str = setting("", "Trajectory file from which to take those two spreads.")
    learn_fps: float = setting(0.0, "Frames per second of that file; 0 if it has times.", (0, 1e9))
    # The lookahead policy
    horizon: int = setting(2, "Steps to look ahead.", (1, 8))
    discount: float = setting(0.3, "Weight of each step, relative to the one before.", (0, 1))
    far_sight: bool = setting(
        True, "Slow heads also plan as far as they need to turn.", by_name=True
    )
    position_sigma: float = setting(0.05, "Margin for errors of calibration, m.", (0, 100))
    move_cost: float = setting(0.05, "Targets that a second of one motor must earn.", (0, 100))
    min_gain: float = setting(0.02, "Targets that a camera must add to be taken.", (0, 100))
    coast_for: float = setting(1.5, "Seconds for which a missing target is expected back.", (0, 60))
    learn_flow: bool = setting(True, "Learn where targets enter, leave and head.")
    look_time: float = setting(1.0, "Seconds in view that make a good look.", (0, 600))
    # The paper's policy and its baselines
    states: int = setting(0, "Views of each camera; 0 for a full lattice.", (0, 100_000))
    cell: float = setting(0.0, "Side of a floor cell, m; 0 to suit the site.", (0, 1000))
    dwell: float = setting(1.0, "Seconds that the sweep stays at each view.", (0, 600))
    # The lookahead policy, when the tracks come from the PTZ cameras' own pictures
    own_tracks: bool = setting(False, "The cameras must find their people themselves.")
    search_worth: float = setting(1.0, "Close-ups that finding a newcomer is worth.", (0, 100))
    look_back_worth: float = setting(1.0, "The same, for somebody nearly lost.", (0, 100))
    close_up_zoom: float = setting(1.0, "The least magnification of a close-up.", (1, 1000))
    home_after: float = setting(5.0, "Seconds with nobody there before going home.", (0, 1e9))
    idle: str = setting("home", "What a camera does then.", choices=("home", "search", "cover"))
    by_captures: bool = setting(False, "For `variety`, only a good capture is a good look.")
    parked_after: float = setting(10.0, "Seconds that a standing vehicle keeps a camera.", (0, 1e9))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.policy not in POLICY_CLASSES:
            raise InputError(POLICY_CLASSES.refusal(self.policy), key="policy")
