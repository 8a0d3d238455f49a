"""What is known of one picture that is kept."""

from dataclasses import dataclass
from typing import Any

from ptz_core.cameras.model import View
from ptz_core.descriptions.target_class import PERSON
from ptz_core.settings import Settings, setting


@dataclass(frozen=True)
class CaptureSettings(Settings):
    """The captures node's parameters."""

    folder: str = setting("", "Where the pictures and their index go.")
    max_age_days: float = setting(7.0, "Older pictures are deleted.", (1e-6, 36500))
    max_megabytes: float = setting(1000.0, "Beyond this, the oldest are deleted.", (1e-3, 1e7))


@dataclass(frozen=True)
class Capture:
    """A close-up of the target `track`, or else a view of the dispatch `incident`."""

    time: float  # of the exposure, in seconds
    camera: str
    view: View  # as the camera reported it
    incident: str = ""
    track: int | None = None
    box: tuple[float, float, float, float] = (0, 0, 0, 0)  # left, top, right, bottom; pixels
    is_good: bool = False  # the target is whole and sharp
    from_front: bool = False
    visit: int = 0  # it replaces only a picture of the same track and visit
    class_name: str = PERSON.name  # of the target

    def as_entry(self) -> dict[str, Any]:
        """Its keys in the index."""
        view = {key: round(value, 4) for key, value in self.view.in_degrees().items()}
        entry: dict[str, Any] = {"time": round(self.time, 4), "camera": self.camera, **view}
        if self.track is None:
            return entry | {"incident": self.incident}
        left, top, right, bottom = self.box
        box = {"left": left, "top": top, "width": right - left, "height": bottom - top}
        return entry | {
            "track": self.track,
            "class": self.class_name,
            "box": {key: round(value, 1) for key, value in box.items()},
            "good": self.is_good,
            "from_front": self.from_front,
        }
