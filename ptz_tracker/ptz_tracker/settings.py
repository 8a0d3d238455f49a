"""Settings of the tracker."""

from dataclasses import dataclass

from ptz_core.settings import Settings, setting


@dataclass(frozen=True)
class TrackerSettings(Settings):
    cameras: tuple[str, ...] = setting((), "The static cameras to use; unset for all.")
    person_height: float = setting(1.72, "Height of a target, m.", (0.05, 10))
    person_width: float = setting(0.4, "Width of a target, m.", (0.02, 10))
    acceleration_sigma: float = setting(0.8, "Change of velocity in a second, m/s.", (0.01, 100))
    confirm_after: int = setting(3, "Detections before a track is published.", (1, 100))
    coast_for: float = setting(1.0, "Seconds that an unseen track lives on.", (0, 60))
