"""What an incident asks for."""

from dataclasses import dataclass

from ptz_core.errors import InputError
from ptz_core.settings import Settings, setting

LEARNED = ("fpe-ddqn", "ddqn", "dqn", "q-learning")
BASELINES = ("cga", "cfa", "isa")
METHODS = ("auto", "exact", *LEARNED, *BASELINES)
LEARNING = ("local", "paper", "trained")


@dataclass(frozen=True)
class DispatchRequest(Settings):
    """The objects to see, and the method and limits with which to plan for them."""

    objects: tuple[str, ...] = setting((), "The objects to see.")
    method: str = setting("auto", "How views are chosen.", choices=METHODS)
    max_cameras: int = setting(0, "The most cameras to use; 0 for any number.", (0, 2**32))
    coverage_goal: float = setting(1.0, "Use the fewest cameras that see this share.", (1e-9, 1))
    leave_alone: tuple[str, ...] = setting((), "Cameras not to use.")
    pointing_margin: float = setting(0.0, "Aiming error to allow for, rad.", (0, 0.5))
    time_limit: float = setting(0.0, "Seconds; 0 for the method's default.", (0, 1e6))
    seed: int = setting(0, "Seed of the search and the learning.", (0, 2**32))
    learning: str = setting("local", "How the learned methods learn.", choices=LEARNING)
    zoom_margin: float = setting(0.0, "Share by which a focal length may be off.", (0, 0.5))
    solver: str = setting("highs", "Of `auto` and `exact`: highs, pulp, or a PuLP solver's name.")
    shots: int = setting(1, "The most views that each camera takes in turn.", (1, 12))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.learning == "trained" and self.method not in ("auto", "fpe-ddqn"):
            cause = f"the trained network is fpe-ddqn, and does not go with {self.method}"
            raise InputError(cause, key="learning")

    @property
    def seconds(self) -> float:
        """The time limit, or the method's default."""
        return self.time_limit or (6.0 if self.method == "auto" else 50.0)
