"""Finds walkers in static cameras' images and tracks them on the floor."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_tracker.settings import TrackerSettings
    from ptz_tracker.tracker import Tracker
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Tracker", "TrackerSettings"]
